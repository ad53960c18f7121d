#!/usr/bin/env bash
# Builds the rig's images into archives, with no network: the bases from this machine's programs,
# and the product's images from its Dockerfile. The argument is the folder of the last release, whose images it builds too.
# shellcheck source=test/rig/common.sh
source "$(dirname "$0")/../common.sh"
export BUILDAH_ISOLATION=chroot
mkdir -p "$STATE/archives"
rootfs=$STATE/rootfs

buildah() { command buildah --root "$STATE/buildah/root" --runroot "$STATE/buildah/run" --storage-driver overlay "$@"; }
built() { buildah inspect --type image "$1" >/dev/null 2>&1; }
archive() { buildah push -q "$1" "docker-archive:$STATE/archives/${1//[\/:]/-}.tar:$1"; }

new_rootfs() {
  rm -rf "$rootfs"
  mkdir -p "$rootfs"/{bin,etc,usr/bin,usr/local/bin}
  mkdir -m 1777 "$rootfs/tmp"
  cp /bin/busybox "$rootfs/bin/"
  local applet
  for applet in $(/bin/busybox --list | grep -vx busybox); do ln -s busybox "$rootfs/bin/$applet"; done
  ln -s /bin/env "$rootfs/usr/bin/env"
  echo 'root:x:0:0::/root:/bin/sh' >"$rootfs/etc/passwd"
  echo 'root:x:0:' >"$rootfs/etc/group"
  echo 'hosts: files dns' >"$rootfs/etc/nsswitch.conf"
}

# add_program FILE DIRECTORY copies a program with the libraries that it loads.
add_program() {
  cp -L "$1" "$rootfs$2/"
  ldd "$1" | grep -o '/[^ ]*' | xargs cp -L --parents -t "$rootfs"
}

# commit IMAGE [buildah config flags]
commit() {
  local image=$1 container
  shift
  container=$(buildah from scratch)
  cp -a "$rootfs/." "$(buildah mount "$container")"
  buildah config --env PATH=/usr/local/bin:/usr/bin:/bin "$@" "$container"
  buildah commit -q --rm "$container" "$image"
}

pause_image() {
  new_rootfs
  commit "$1" --entrypoint '["/bin/sleep", "2147483647"]' --user 65535
  archive "$1"
}

node_base_image() {
  new_rootfs
  add_program "$NODE" /usr/local/bin
  # Native addons ask for these, which Node itself may not.
  cp -L --parents -t "$rootfs" /lib/*-linux-gnu/lib{rt.so.1,dl.so.2,pthread.so.0}
  commit "$1"
}

# stock_image IMAGE ENGINE: Debian's server in the layout of the official redis and valkey images.
stock_image() {
  local image=$1 engine=$2 program
  new_rootfs
  for program in server cli; do
    add_program "$(command -v "$engine-$program")" /usr/local/bin
    [[ $engine == redis ]] || ln -s "$engine-$program" "$rootfs/usr/local/bin/redis-$program"
  done
  add_program /bin/bash /bin
  sed "s/@SERVER@/$engine-server/" "$RIG/images/docker-entrypoint.sh" >"$rootfs/usr/local/bin/docker-entrypoint.sh"
  chmod +x "$rootfs/usr/local/bin/docker-entrypoint.sh"
  echo "$engine:x:999:999::/home/$engine:/bin/sh" >>"$rootfs/etc/passwd"
  echo "$engine:x:999:" >>"$rootfs/etc/group"
  install -d -o 999 -g 999 "$rootfs/data"
  commit "$image" --entrypoint '["docker-entrypoint.sh"]' --cmd "$engine-server" --workingdir /data --port 6379
  archive "$image"
}

# product_image TARGET CHECKOUT TAG: the checkout's node_modules stands in for `npm ci`.
product_image() {
  local image=localhost/slotkeeper-$1:$3
  buildah build --pull-never --target "$1" --tag "$image" --build-arg BASE=localhost/node-base:24 \
    --build-arg INSTALL=true --volume "$(realpath "$2/node_modules"):/src/node_modules:ro" "$2"
  archive "$image"
}

built localhost/pause:1 || pause_image localhost/pause:1
built localhost/node-base:24 || node_base_image localhost/node-base:24
for image in localhost/redis:7.0 localhost/valkey:8.0; do
  engine=$(basename "${image%:*}")
  if ! command -v "$engine-server"; then
    echo "$engine-server is not installed, so there is no $image"
  elif ! built "$image"; then
    stock_image "$image" "$engine"
  fi
done
for target in node operator; do
  built "localhost/slotkeeper-$target:release" || product_image "$target" "$1" release
  product_image "$target" "$ROOT" "$("$NODE" -p "require('$ROOT/package.json').version")"
done
