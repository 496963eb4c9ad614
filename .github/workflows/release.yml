# Builds all that a release ships, and keeps it as an artifact. CONTRIBUTING.md says how to publish it.
name: Release

on:
  push:
    tags: ['v[0-9]*']

permissions:
  contents: read

jobs:
  # This fails within seconds, where the suites would take half an hour.
  versions:
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - run: node .ci/check-versions.js "$GITHUB_REF_NAME"

  ci:
    needs: versions
    uses: ./.github/workflows/ci.yml

  build:
    needs: ci
    # This runner has Docker, Helm, Maven and JDK 17.
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 22
          # Nothing that another run has written may reach a release.
          package-manager-cache: false
      - run: .ci/release "$GITHUB_REF_NAME"
      - name: Build the image
        run: |
          version=${GITHUB_REF_NAME#v}
          docker build --pull --tag "rookery:$version" .
          docker save --output "dist/release/rookery-image-$version.tar" "rookery:$version"
      - uses: actions/upload-artifact@v7
        with:
          name: rookery-${{ github.ref_name }}
          path: dist/release
          if-no-files-found: error
