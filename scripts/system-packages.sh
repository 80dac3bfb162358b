#!/bin/sh
# Installs the programs that the tests drive. Where it may not, it says what to install; in CI that fails.
missing() {
    for program in redis-server chromium curl; do
        command -v "$program" >/dev/null || printf '%s ' "$program"
    done
    # Sionna RT, for the tests of `beamfocus trace`.
    PATH="$PATH:/sbin" ldconfig -p | grep -qF libLLVM.so.19 || printf 'libllvm19 '
}

[ -z "$(missing)" ] && exit 0
[ "$(id -u)" = 0 ] && as_root="" || as_root="sudo -n"
if command -v apt-get >/dev/null && $as_root true 2>/dev/null; then
    echo "Installing $(missing)"
    $as_root apt-get update -qq
    # shellcheck disable=SC2046
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(missing) >/dev/null
fi

[ -z "$(missing)" ] && exit 0
echo "Missing: $(missing)- on Debian: sudo apt-get install $(missing)" >&2
[ -n "${CI:-}" ] && exit 1
echo "The tests that need them will be skipped." >&2
