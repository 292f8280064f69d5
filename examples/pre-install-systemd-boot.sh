#!/bin/sh
# Refuses an update while the running version is not blessed: making room would delete the only good version.
# Run it before systemd-sysupdate, for example as ExecStartPre= of systemd-sysupdate.service.
set -eu

case "$(/usr/lib/systemd/systemd-bless-boot status)" in
indeterminate | bad)
	echo "The running version is not blessed." >&2
	exit 1
	;;
esac
