# Installation and the tarball.

.PHONY: install dist
DISTDIR ?= .
DEST     = $(DESTDIR)$(abspath $(prefix))

install: all
	install -d '$(DEST)/bin' '$(DEST)/include' '$(DEST)/lib/pkgconfig' '$(DEST)/share/imexlmm/examples' '$(DEST)/share/doc/imexlmm'
	install -m 644 include/*.h '$(DEST)/include'
	install -m 755 $(LIBRARY).$(VERSION) '$(DEST)/lib'
	ln -sf libimexlmm.so.$(VERSION) '$(DEST)/lib/$(SONAME)'
	ln -sf $(SONAME) '$(DEST)/lib/libimexlmm.so'
	install -m 755 $(TOOL) $(filter-out %/first,$(EXAMPLES)) $(PLOT) '$(DEST)/bin'
	install -m 644 $(addprefix examples/,first.c inverse.c decay.F90 decay.py slurm.sh makefile CMakeLists.txt) '$(DEST)/share/imexlmm/examples'
	cp -R README.md docs '$(DEST)/share/doc/imexlmm'
	sed -e 's|@prefix@|$(abspath $(prefix))|' -e 's|@version@|$(VERSION)|' -e 's|@series@|$(PETSC_SERIES)|g' -e 's|@compiler@|$(MPICC)|' \
	  config/imexlmm.pc.in >'$(DEST)/lib/pkgconfig/imexlmm.pc'

dist:
	tar czf '$(DISTDIR)/imexlmm-$(VERSION).tar.gz' --transform 's|^|imexlmm-$(VERSION)/|' --owner 0 --group 0 --exclude __pycache__ \
	  README.md makefile .ci .clang-format .clang-tidy config docs examples include src tests
