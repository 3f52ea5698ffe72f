# make          builds build/beamfs, and installs nothing
# make demo     installs what is missing, then opens a shell in a simulated beamline
# make test     installs what is missing, then runs every test, also under the sanitizers
# make install  under PREFIX and DESTDIR; make deb builds a Debian package
# make soak     runs OPERATIONS operations through FAULTS faults, then KILLS crashes
# make lint     checks format and style
# make bench    measures speed against baselines; ONLY=NAME picks one
# make fuzz     fuzzes each parser for SECONDS; ONLY=NAME picks one
# make system-test  installs and uses it on an emulated Debian 12, as a user and under systemd

PACKAGES := fuse3 libserialport inih libuv sqlite3 muparser libtiff-4 libcrypt libpng
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes

# A variant is the same program built another way, in a folder of its own.
VARIANT ?=
BUILD := build$(if $(VARIANT),/$(VARIANT))
FLAGS_ := -O2 -g
FLAGS_asan := -O1 -g1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
FLAGS_tsan := -O1 -g1 -fsanitize=thread
FLAGS_fuzz := -O1 -g1 -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all
CFLAGS ?= $(FLAGS_$(VARIANT))

# No fused multiply-add, so that arithmetic gives the same digits on every machine.
DIALECT := -std=c11 -D_GNU_SOURCE -ffp-contract=off -pthread -I. \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES) 2>/dev/null))
LIBRARIES = $(shell pkg-config --libs $(PACKAGES)) -pthread -lm

SOURCES := $(sort $(shell find proto devices mountcfg fs -name '*.c'))
MODEL := $(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out fs/%,$(SOURCES)))
FRONT := $(patsubst %.c,$(BUILD)/obj/%.o,$(filter fs/%,$(SOURCES)))
UNITS := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard tests/unit/*.c))
TOOLS := $(patsubst tests/%.c,$(BUILD)/%,$(wildcard tests/bench/*.c))
FUZZERS := $(patsubst tests/fuzz/%.c,$(BUILD)/fuzz_%,$(wildcard tests/fuzz/*.c))
SHIMS := $(patsubst tests/mount/%.c,$(BUILD)/%.so,$(wildcard tests/mount/*.c))
SECONDS := 30
OPERATIONS := 1000000
FAULTS := 1000
KILLS := 500

PREFIX ?= /usr/local
SHARE = $(DESTDIR)$(PREFIX)/share
VERSION = $(shell sed -n 's/.*BEAMFS_VERSION "\(.*\)"/\1/p' devices/system/system.h)
JOBS := -j$(shell nproc)

all: $(BUILD)/beamfs

$(BUILD)/beamfs: $(FRONT) $(MODEL)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBRARIES)

$(BUILD)/unit: $(UNITS) $(MODEL)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBRARIES) $(shell pkg-config --libs check)

$(BUILD)/fuzz_%: $(BUILD)/obj/tests/fuzz/%.o $(MODEL)
	$(CC) $(CFLAGS) $(LDFLAGS) -fsanitize=fuzzer -o $@ $^ $(LIBRARIES)

$(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(LIBRARIES)

$(BUILD)/%.so: tests/mount/%.c
	@mkdir -p $(@D)
	$(CC) $(DIALECT) -O1 -shared -fPIC -o $@ $<

$(BUILD)/obj/%.o: %.c Makefile | have-libraries
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(CC) $(DIALECT) $(CPPFLAGS) $(WARNINGS) $(CFLAGS) -MMD -MP -c -o $@ $<

have-libraries:
	@pkg-config --exists $(PACKAGES) || { \
		echo "Libraries are missing. To install them: scripts/setup/packages build" >&2; exit 1; }

programs: $(BUILD)/beamfs $(BUILD)/unit
helpers: $(SHIMS) $(TOOLS)
fuzzers: $(if $(ONLY),$(addprefix $(BUILD)/fuzz_,$(ONLY)),$(FUZZERS))

demo:
	@scripts/setup/packages build run
	@$(MAKE) --no-print-directory -s $(JOBS) all
	@build/beamfs demo

test:
	@scripts/setup/packages build run test
	@$(MAKE) --no-print-directory -s $(JOBS) programs helpers
	@$(MAKE) --no-print-directory -s $(JOBS) VARIANT=asan programs
	@$(MAKE) --no-print-directory -s $(JOBS) VARIANT=tsan all
	@tests/run

bench:
	@scripts/setup/packages build run test
	@$(MAKE) --no-print-directory -s $(JOBS) all helpers
	@/usr/bin/python3 tests/bench/run.py $(ONLY)

fuzz:
	@scripts/setup/packages build fuzz
	@$(MAKE) --no-print-directory -s $(JOBS) VARIANT=fuzz CC=clang fuzzers
	@SECONDS_EACH=$(SECONDS) tests/fuzz/run $(ONLY)

soak:
	@scripts/setup/packages build run test
	@$(MAKE) --no-print-directory -s $(JOBS) VARIANT=asan all
	@BEAMFS_UNDER_TEST=build/asan/beamfs PYTHONPATH=tests/emulators /usr/bin/python3 -B \
		tests/mount/soak.py $(OPERATIONS) $(FAULTS) $(KILLS)

# Whatever the installer's umask, every user must be able to read the result.
install: all
	install -D $(BUILD)/beamfs "$(DESTDIR)$(PREFIX)/bin/beamfs"
	install -d "$(SHARE)/beamfs" "$(SHARE)/doc/beamfs" "$(DESTDIR)$(PREFIX)/lib/systemd/system"
	umask 022 && tar -c --exclude=setup --exclude=__pycache__ --mode=go=rX scripts mountcfg/examples \
		mountcfg/profiles tests/emulators | tar -x --no-same-owner -C "$(SHARE)/beamfs"
	umask 022 && tar -c --exclude='*.1' --mode=go=rX README.md docs | \
		tar -x --no-same-owner -C "$(SHARE)/doc/beamfs"
	install -D -m 644 docs/beamfs.1 "$(SHARE)/man/man1/beamfs.1"
	install -D -m 644 scripts/setup/completion.bash "$(SHARE)/bash-completion/completions/beamfs"
	umask 022 && sed 's|@BINDIR@|$(PREFIX)/bin|' scripts/setup/beamfs@.service \
		>"$(DESTDIR)$(PREFIX)/lib/systemd/system/beamfs@.service"

deb:
	@scripts/setup/packages build deb
	rm -rf build/deb
	@$(MAKE) --no-print-directory -s $(JOBS) install DESTDIR=build/deb PREFIX=/usr
	strip build/deb/usr/bin/beamfs
	gzip -9n build/deb/usr/share/man/man1/beamfs.1
	scripts/setup/deb build/deb $(VERSION)

system-test: deb
	@scripts/setup/packages system
	@tests/system/run build/beamfs_$(VERSION)_amd64.deb

lint:
	@scripts/setup/packages build test lint
	@DIALECT_FLAGS='$(DIALECT)' WARNING_FLAGS='$(WARNINGS)' .ci/lint $(ONLY)

clean:
	rm -rf build

.PHONY: all have-libraries programs helpers fuzzers demo test bench fuzz soak install deb system-test lint clean
.SECONDARY:

-include $(patsubst %.o,%.d,$(FRONT) $(MODEL) $(UNITS))
