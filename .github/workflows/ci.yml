name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages. Ubuntu's Chromium is a snap.
    container:
      image: node:20-trixie
      # Suites make network namespaces, and run containers with a memory limit. runc cannot set that limit under the
      # root of a private cgroup namespace, because that cgroup holds processes.
      options: --init --privileged --cgroupns=host
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          # The release suite builds the released commits.
          fetch-depth: 0
          persist-credentials: false
      # The container's user does not own the checkout, so git would refuse to read it.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # The suites install Kubernetes and other programs from conda-forge with it.
      - uses: mamba-org/setup-micromamba@v3
      - run: .ci/run
