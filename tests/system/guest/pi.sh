#!/bin/sh
# The first process of the Raspberry Pi 3B guest, under BusyBox.
export PATH=/usr/bin PYTHONPATH=/packages
busybox mkdir -p /proc /sys /dev /tmp /run
busybox mount -t proc proc /proc
busybox mount -t sysfs sysfs /sys
busybox mount -t devtmpfs devtmpfs /dev
busybox mount -t debugfs debugfs /sys/kernel/debug
# No chip answers on the emulated buses, which suits a test of a dead board.
for module in /i2c-*.ko*; do busybox insmod "$module"; done
cd /tmp && python3 -u /guest/pins.py && echo '# finished'
busybox sleep 1 # for the console to drain
