#!/bin/sh
# Builds each variant of the apps, which is a list of the pom's profiles. One then starts with
#   java -cp "target/<variant>/classes:$(cat target/<variant>/dependencies)" interop.App
set -eu
cd "$(dirname "$0")"

build() {
  MAVEN_OPTS="${MAVEN_OPTS:-} -XX:TieredStopAtLevel=1" mvn --batch-mode --quiet \
    --activate-profiles "$(echo "$1" | tr - ,)" -Dvariant="$1" compile dependency:build-classpath
}

for release in 2023.0 2025.1; do
  for app in servlet webflux servlet-extras; do
    build "$app-$release"
  done
done
build servlet-oauth2-2023.0
