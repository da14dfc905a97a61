# Builds first.c and inverse.c against an installed imexlmm, which PKG_CONFIG_PATH must lead to.
first inverse: %: %.c
	$$(pkg-config --variable=ccompiler imexlmm) $< -o $@ $$(pkg-config --cflags --libs imexlmm) -lm
