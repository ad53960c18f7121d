#!/usr/bin/env bash
# Builds the programs pinned in tools/go.mod into the directory given, unless they are there already.
set -euo pipefail
bin=$1
[[ ! -e $bin/.complete ]] || exit 0
cd "$(dirname "$0")/tools"

version_of() { go list -m -f '{{.Version}}' "$1"; }

kubernetes=$(version_of k8s.io/kubernetes)
IFS=. read -r major minor _ <<<"${kubernetes#v}"
ldflags="-s -w -X helm.sh/helm/v4/internal/version.version=$(version_of helm.sh/helm/v4)"
for package in k8s.io/component-base/version k8s.io/client-go/pkg/version; do
  ldflags+=" -X $package.gitVersion=$kubernetes -X $package.gitMajor=$major -X $package.gitMinor=$minor"
done

echo "Building Kubernetes $kubernetes, etcd, containerd and Helm into $bin. This is done once."
mkdir -p "$bin"
# No inlining or debug information, and a lazier collector in the compiler: the build is most of a cold CI run.
CGO_ENABLED=0 GOGC=400 go build -o "$bin/" -tags no_btrfs,no_devmapper,no_zfs,grpcnotrace \
  -gcflags 'all=-l -dwarf=false' -gcflags 'std=-dwarf=false' -ldflags "$ldflags" tool
mv "$bin/server" "$bin/etcd"
touch "$bin/.complete"
