name: End-to-end tests on kind

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: e2e-${{ github.ref }}
  cancel-in-progress: true

jobs:
  e2e:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    env:
      KUBECONFIG: ${{ github.workspace }}/../kubeconfig
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: azure/setup-helm@v4
      - uses: helm/kind-action@v1
        with:
          install_only: true
      - run: npm ci
      - name: Install the S3 server
        run: |
          "$CONDA/bin/conda" create --yes --quiet --prefix "$RUNNER_TEMP/rclone" --override-channels --channel conda-forge rclone=1.73.3
          echo "$RUNNER_TEMP/rclone/bin" >>"$GITHUB_PATH"
      - name: Create the cluster, build and load the images
        run: bash test/e2e/kind/up.sh "$KUBECONFIG" >>"$GITHUB_ENV"
      - run: npm run test:e2e
      - name: Show the operator's log
        if: failure()
        run: kubectl logs --namespace slotkeeper-system deployment/slotkeeper --tail 500
