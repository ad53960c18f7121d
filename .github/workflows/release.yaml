name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  allowed:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - run: bash .ci/release check "$GITHUB_REF_NAME"

  checks:
    needs: allowed
    uses: ./.github/workflows/ci.yaml

  e2e:
    needs: allowed
    uses: ./.github/workflows/e2e.yaml

  images:
    needs: [checks, e2e]
    runs-on: ubuntu-24.04
    permissions: { contents: read, packages: write, id-token: write, attestations: write }
    strategy:
      matrix:
        target: [node, operator]
    steps:
      - uses: actions/checkout@v5
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - uses: docker/login-action@v3
        with: { registry: ghcr.io, username: "${{ github.actor }}", password: "${{ github.token }}" }
      - env:
          TARGET: ${{ matrix.target }}
        run: |
          echo "IMAGE=ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/slotkeeper-$TARGET" >>"$GITHUB_ENV"
          echo "VERSION=${GITHUB_REF_NAME#v}" >>"$GITHUB_ENV"
      - id: push
        uses: docker/build-push-action@v6
        with:
          context: .
          target: ${{ matrix.target }}
          platforms: linux/amd64,linux/arm64
          tags: ${{ env.IMAGE }}:${{ env.VERSION }}
          push: true
          sbom: true
      - uses: actions/attest-build-provenance@v3
        with:
          subject-name: ${{ env.IMAGE }}
          subject-digest: ${{ steps.push.outputs.digest }}
          push-to-registry: true

  publish:
    needs: images
    runs-on: ubuntu-24.04
    permissions: { contents: write, packages: write, id-token: write, attestations: write }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: azure/setup-helm@v4
      - uses: docker/login-action@v3
        with: { registry: ghcr.io, username: "${{ github.actor }}", password: "${{ github.token }}" }
      - id: chart
        name: Package and push the chart
        shell: bash
        run: |
          prefix=ghcr.io/${GITHUB_REPOSITORY_OWNER,,}
          bash .ci/release package "$prefix" "$RUNNER_TEMP/release"
          helm push "$RUNNER_TEMP"/release/slotkeeper-*.tgz "oci://$prefix/charts" 2>&1 | tee "$RUNNER_TEMP/pushed"
          echo "name=$prefix/charts/slotkeeper" >>"$GITHUB_OUTPUT"
          echo "digest=$(sed -n 's/^Digest: //p' "$RUNNER_TEMP/pushed")" >>"$GITHUB_OUTPUT"
      - uses: actions/attest-build-provenance@v3
        with:
          subject-name: ${{ steps.chart.outputs.name }}
          subject-digest: ${{ steps.chart.outputs.digest }}
          push-to-registry: true
      # npm must know this workflow as the package's trusted publisher. Provenance needs the repository's address.
      - run: |
          npm ci
          npm pkg set "repository.type=git" "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
          npm publish --provenance --access public
      - env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" --notes-file CHANGELOG.md "$RUNNER_TEMP"/release/*
