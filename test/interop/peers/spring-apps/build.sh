#!/bin/sh
# Builds each variant of the apps, which is a list of the pom's profiles. One then starts with
#   java -cp "target/<variant>/classes:$(cat target/<variant>/dependencies)" interop.App
set -eu
cd "$(dirname "$0")"

for release in 2023.0 2025.1; do
  for app in servlet webflux servlet-extras; do
    variant="$app-$release"
    MAVEN_OPTS="${MAVEN_OPTS:-} -XX:TieredStopAtLevel=1" mvn --batch-mode --quiet \
      --activate-profiles "$(echo "$variant" | tr - ,)" -Dvariant="$variant" compile dependency:build-classpath
  done
done
