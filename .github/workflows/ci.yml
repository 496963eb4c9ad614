name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages. Ubuntu's Chromium is a snap.
    container:
      image: node:20-trixie
      # A suite makes network namespaces.
      options: --init --privileged
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          # The release suite builds the released commits.
          fetch-depth: 0
      # The container's user does not own the checkout, so git would refuse to read it.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # It installs a recent nginx from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
      - run: .ci/run
