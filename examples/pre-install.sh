#!/bin/sh
# Refuses an update while the last one is not confirmed: it would overwrite the only confirmed system.
# In sw-description:
#   scripts: ({ filename = "pre-install.sh"; type = "preinstall"; sha256 = "..."; });
# An image with `installed-directly` is written before any script runs, so do not use that.
set -eu

# The states are 0 OK, 1 INSTALLED, 2 TESTING and 3 FAILED.
state=$(bg_printenv --current --output ustate --raw)

case "$state" in
USTATE=1 | USTATE=2)
	echo "The last update is not confirmed yet." >&2
	exit 1
	;;
esac
