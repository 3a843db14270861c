# Builds libmbms.so, libmbms.a and mbms.pc into BUILD. It needs Go and a C compiler.
#
#   make                      PKG_CONFIG_PATH=$(BUILD) then finds them where they are
#   make install PREFIX=/usr  DESTDIR and LIBDIR are heeded too
#   make GOARCH=arm64 CC=aarch64-linux-gnu-gcc

BUILD      ?= build
PREFIX     ?= /usr/local
LIBDIR     ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
GO         ?= go
STRIP_FLAGS ?= -s -w

soname := libmbms.so.1
level  := $(shell sed -n 's/^.define MBMS_API_LEVEL //p' mbms.h)
out    := $(abspath $(BUILD))
build  := CGO_ENABLED=1 CC='$(CC)' $(GO) build -trimpath -buildvcs=false -tags netgo,osusergo
pc      = sed -e 's|@libdir@|$(1)|' -e 's|@includedir@|$(2)|' -e 's|@level@|$(level)|' mbms.pc.in

# Go knows best what is out of date, so every target is always handed to it.
.PHONY: all shared static pkg-config install clean

all: shared static pkg-config

# cgo writes a header of its own beside each library. mbms.h takes its place.
shared:
	$(build) -buildmode=c-shared -o '$(out)/$(soname)' \
		-ldflags '$(STRIP_FLAGS) -extldflags "-Wl,-soname,$(soname) -Wl,--version-script,$(CURDIR)/exports.map"' .
	ln -sf $(soname) '$(out)/libmbms.so'
	rm -f '$(out)/libmbms.so.h'

static:
	$(build) -buildmode=c-archive -ldflags '$(STRIP_FLAGS)' -o '$(out)/libmbms.a' .
	rm -f '$(out)/libmbms.h'

pkg-config:
	mkdir -p '$(out)'
	$(call pc,$(out),$(CURDIR)) >'$(out)/mbms.pc'

install: shared static
	install -d '$(DESTDIR)$(LIBDIR)/pkgconfig' '$(DESTDIR)$(INCLUDEDIR)'
	install -m 644 mbms.h '$(DESTDIR)$(INCLUDEDIR)'
	install -m 644 '$(out)/libmbms.a' '$(DESTDIR)$(LIBDIR)'
	install -m 755 '$(out)/$(soname)' '$(DESTDIR)$(LIBDIR)'
	ln -sf $(soname) '$(DESTDIR)$(LIBDIR)/libmbms.so'
	$(call pc,$(LIBDIR),$(INCLUDEDIR)) >'$(DESTDIR)$(LIBDIR)/pkgconfig/mbms.pc'

clean:
	rm -f '$(out)/$(soname)' '$(out)/libmbms.so' '$(out)/libmbms.a' '$(out)/mbms.pc'
