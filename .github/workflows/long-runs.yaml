name: Long runs

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  run:
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    strategy:
      fail-fast: false
      matrix:
        command:
          - simulate -- --seeds 20000 --from "$FIRST_SEED"
          - simulate:operator -- --seeds 10000 --from "$FIRST_SEED"
          - chaos -- --duration 30m --persistence aof
          - chaos -- --duration 30m --persistence rdb
          - chaos -- --duration 30m --durability sync
          - chaos -- --duration 30m --durability sync --proxy
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: actions/setup-go@v6
        with:
          go-version-file: test/chaos/porcupine/go.mod
      - run: npm ci
      - name: Choose seeds that no earlier run has tried
        run: echo "FIRST_SEED=$((1000000 + GITHUB_RUN_NUMBER * 20000))" >>"$GITHUB_ENV"
      - run: npm run ${{ matrix.command }}
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: history-${{ strategy.job-index }}
          path: /tmp/slotkeeper-chaos-*
          if-no-files-found: ignore
