#!/usr/bin/env bash
# Boots a QEMU guest whose /mnt/pmem is a real DAX file system, and runs a command in it. The guest
# sees this machine's files read-only and has no network. Its timings mean nothing.
# Needs qemu-system-x86, busybox-static, cpio, kmod, e2fsprogs, and apt to fetch Debian's kernel.
#
#   test/machines/dax-guest.sh [COMMAND [QEMU OPTION...]]
set -euo pipefail
project=$(realpath "$(dirname "$0")/../..")
command=${1:-node test/machines/dax-checks.js}
shift || true

kernel=${XDG_CACHE_HOME:-$HOME/.cache}/pmkv/guest-kernel
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Unpacked, not installed: this machine's own boot is left alone.
if [[ ! -e $kernel/ready ]]; then
  package=$(apt-cache depends linux-image-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
  (cd "$scratch" && apt-get download -qq "$package")
  rm -rf "$kernel"
  mkdir -p "$kernel"
  dpkg-deb -x "$scratch"/*.deb "$kernel"
  [[ -e $kernel/lib ]] || ln -s usr/lib "$kernel/lib"
  depmod -b "$kernel" "$(ls "$kernel/lib/modules")"
  touch "$kernel/ready"
fi
version=$(ls "$kernel/lib/modules")

root=$scratch/root
mkdir -p "$root"/{bin,dev,host,modules}
cp "$(command -v busybox)" "$root/bin/"
modprobe -d "$kernel" -S "$version" --show-depends -a \
  nd_e820 nd_pmem crc32c_generic ext4 virtio_pci 9pnet_virtio 9p |
  awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >"$scratch/modules"
xargs -a "$scratch/modules" cp -t "$root/modules"
xargs -a "$scratch/modules" -n1 basename >"$root/modules/order"

# The guest's /tmp is its own, so the project is mounted again where it is expected.
cat >"$root/init" <<INIT
#!/bin/busybox sh
/bin/busybox --install -s /bin
for module in \$(cat /modules/order); do insmod /modules/\$module; done
options=trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000
mount -t 9p -o \$options host /host
mount -t devtmpfs dev /host/dev
mount -t proc proc /host/proc
mount -t sysfs sys /host/sys
mkdir -p /host/dev/shm
for folder in tmp mnt dev/shm; do mount -t tmpfs tmpfs /host/\$folder; done
mkdir -p /host/mnt/pmem "/host$project"
mount -t 9p -o \$options project "/host$project"
cp /script /host/tmp/script
chroot /host /bin/bash -ec '
  export PATH="$PATH" HOME=/tmp NO_COLOR=1
  until [ -e /dev/pmem0 ]; do sleep 0.1; done
  mkfs.ext4 -q -b 4096 /dev/pmem0
  mount -o dax=always /dev/pmem0 /mnt/pmem
  cd "$project"
  TMPDIR=/mnt/pmem bash /tmp/script'
echo "guest status \$?"
poweroff -f
INIT
chmod +x "$root/init"
echo "$command" >"$root/script"
(cd "$root" && find . | cpio -o -H newc --quiet) >"$scratch/initramfs"

timeout 900 qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 2G -nic none -nographic -no-reboot \
  -kernel "$kernel/boot/vmlinuz-$version" -initrd "$scratch/initramfs" \
  -append 'console=ttyS0 quiet loglevel=1 panic=-1 nokaslr memmap=512M!1G' \
  -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap \
  -virtfs "local,path=$project,mount_tag=project,security_model=none,readonly=on" \
  "$@" </dev/null | sed -u 's/\x1bc//; s/\x1b\[[?0-9]*[a-zA-Z]//g; s/\r//' | tee "$scratch/console"
grep -q '^guest status 0' "$scratch/console"
