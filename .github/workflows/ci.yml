# Each job starts from a bare Debian image, and calls the scripts that a developer calls. GitHub
# sets CI=true, so compiler warnings are errors and no client is skipped.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    name: ${{ matrix.command }} on Debian ${{ matrix.debian }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - {debian: 12, command: .ci/run}
          - {debian: 13, command: scripts/test --sanitizers}
          - {debian: 12, command: scripts/test-upgrade}
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    container:
      image: debian:${{ matrix.debian }}
      # The tests mount a small file system to fill it, and turn off address randomization for the
      # sanitizers. --init reaps the processes that they orphan.
      options: --init --cap-add SYS_ADMIN --security-opt seccomp=unconfined --security-opt apparmor=unconfined
    env:
      LANG: C.UTF-8
    steps:
      - name: Install git
        run: |
          apt-get update -qq
          apt-get install -qq --no-install-recommends ca-certificates git
          git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # scripts/test-upgrade builds the releases from the history.
          persist-credentials: false
      # Before anything else is installed, so that it shows what scripts/run installs is enough.
      - run: scripts/test-run
      - uses: actions/setup-go@v6
        with:
          go-version-file: client/go/internal/go.mod
          cache: false
      - uses: actions/setup-node@v5
        with:
          node-version: 20
          package-manager-cache: false
      - run: scripts/install-deps java
      - run: ${{ matrix.command }}
