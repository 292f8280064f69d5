#!/bin/sh
# Run this at every boot, after your own health checks. It confirms a system that is on trial, and
# does nothing otherwise: outside a trial, `bg_setenv -c` rewrites the only env that can boot.
set -eu

# The states are 0 OK, 1 INSTALLED, 2 TESTING and 3 FAILED.
state=$(bg_printenv --current --output ustate --raw)

if [ "$state" = USTATE=2 ]; then
	bg_setenv --confirm
	sync
fi
