# shellcheck shell=bash
# What scripts/run, scripts/test and scripts/lock share. Keep it working on macOS' bash 3.2.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
VENV=$ROOT/.venv
export PATH=$VENV/bin:$PATH:/usr/sbin # Debian keeps nginx in sbin
# Many images set this. pip compiles nothing below, so each process would parse every library anew.
unset PYTHONDONTWRITEBYTECODE

say() { printf '%s\n' "$*" >&2; }
fail() { say "Error: $*"; exit 1; }
has() { command -v "$1" >/dev/null; }

find_python() {
  local name
  for name in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      command -v "$name"
      return
    fi
  done
  fail "Python 3.11 or later is needed. Install it, or set PYTHON to its path."
}

# as_root WHAT COMMAND: says what it will run; with no rights to, prints the command and stops.
as_root() {
  if [ "$(id -u)" = 0 ]; then
    say "Installing $1 with: $2"
    sh -c "$2" >&2 && return
  elif has sudo && { sudo -n true 2>/dev/null || [ -t 0 ]; }; then
    say "Installing $1 with: sudo sh -c '$2'"
    sudo sh -c "$2" >&2 && return
  fi
  fail "could not install $1. Run this, then try again:

    sudo sh -c '$2'
"
}

# Debian starts the servers it installs. Knickpoint runs its own, so those are switched off.
apt_install() {
  local command package
  command="apt-get update -qq; DEBIAN_FRONTEND=noninteractive SYSTEMD_OFFLINE=1"
  command+=" apt-get install -y -qq --no-install-recommends $*"
  if [ -d /run/systemd/system ]; then
    for package; do
      case $package in
        redis-server | nginx | prometheus* | mosquitto) command+=" && systemctl disable --now $package" ;;
      esac
    done
  fi
  as_root "$*" "$command"
}

# Ubuntu 22.04 and Debian 11 offer 6.0, which would be installed only to be refused.
check_apt_redis() {
  local major
  major=$(LC_ALL=C apt-cache policy redis-server | sed -n 's/^ *Candidate: \([0-9]*:\)\{0,1\}\([0-9]*\).*/\2/p')
  [ "${major:-7}" -ge 7 ] || fail "apt offers Redis $major here, and 7.0 or later is needed.
Install one from packages.redis.io, or give --redis-url, or use: docker compose up --build"
}

install_redis() {
  if has apt-get; then check_apt_redis && apt_install redis-server
  elif has dnf; then as_root Redis "dnf install -y valkey || dnf install -y redis"
  elif has pacman; then as_root Valkey "pacman -S --noconfirm valkey"
  elif has zypper; then as_root Redis "zypper --non-interactive install redis"
  elif has apk; then as_root Redis "apk add redis"
  elif has brew; then say "Installing Redis with: brew install redis" && brew install redis >&2
  else fail "install Redis 7.0 or later, or Valkey, or give --redis-url."
  fi
}

# make_environment NAME: installs requirements/NAME.txt and the project, unless nothing has changed.
make_environment() {
  local lock=$ROOT/requirements/$1.txt stamp=$VENV/$1.stamp wanted python
  wanted="$ROOT $(cat "$lock" "$ROOT/pyproject.toml" | cksum)"
  [ -x "$VENV/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
  if ! "$VENV/bin/pip" --version >/dev/null 2>&1; then # missing, half made, or moved
    rm -rf "$VENV"
    hash -r
    python=$(find_python)
    if ! "$python" -c 'import ensurepip' 2>/dev/null && has apt-get; then
      apt_install "$("$python" -c 'import sys; print("python3.%d-venv" % sys.version_info[1])')"
    fi
    "$python" -m venv "$VENV"
  fi
  say "Installing Python packages in $VENV, which takes about a minute"
  "$VENV/bin/pip" install --quiet --no-compile --disable-pip-version-check -r "$lock" -e "$ROOT" >&2 ||
    fail "pip could not install the packages: see above. If it tried to build llvmlite, as on an
Intel Mac or Alpine, use: docker compose up --build"
  echo "$wanted" >"$stamp"
}
