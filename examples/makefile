# Builds first.c against an installed imexlmm, which PKG_CONFIG_PATH must lead to.
first: first.c
	$$(pkg-config --variable=ccompiler imexlmm) $< -o $@ $$(pkg-config --cflags --libs imexlmm) -lm
