name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # .ci/run installs Debian's packages, for which it must be root, as it is in this container.
    container:
      image: node:20-bookworm
      options: --init
    steps:
      - uses: actions/checkout@v5
        with:
          # The compatibility tests build each released commit.
          fetch-depth: 0
          persist-credentials: false
      # Git refuses a repository that belongs to another user, here the runner's.
      - run: chown -R root:root .
      # .ci/run installs a newer and an older Node with it.
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
