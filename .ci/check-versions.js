// Fails unless all that a release ships has the version of the tag. It reads the working directory, and needs no package.
import { readFileSync } from 'node:fs';

/** Semantic versioning without its `+build`, which an image's tag cannot hold. */
const TAG = /^v((0|[1-9]\d*)\.(0|[1-9]\d*)\.(0|[1-9]\d*)(-[\dA-Za-z-]+(\.[\dA-Za-z-]+)*)?)$/;

const inJson = (text) => JSON.parse(text).version;
const inYaml = (key) => (text) => new RegExp(`^${key}: *["']?([^\\s"']+)`, 'm').exec(text)?.[1];
const inPom = (text) =>
  /<version>\s*(.*?)\s*</s.exec(text.replace(/<!--.*?-->|<parent>.*?<\/parent>/gs, ''))?.[1];

const VERSIONS = [
  { file: 'package.json', field: 'version', read: inJson },
  { file: 'package-lock.json', field: 'version', read: inJson },
  { file: 'deploy/chart/Chart.yaml', field: 'version', read: inYaml('version') },
  { file: 'deploy/chart/Chart.yaml', field: 'appVersion', read: inYaml('appVersion') },
  { file: 'integrations/spring/pom.xml', field: 'version', read: inPom },
];

function problemsWith(tag) {
  const wanted = TAG.exec(tag)?.[1];
  if (!wanted) return [`The tag must be like v1.2.3 or v1.2.3-rc.1, and is ${JSON.stringify(tag)}.`];
  return VERSIONS.flatMap(({ file, field, read }) => {
    const found = read(readFileSync(file, 'utf8'));
    return found === wanted ? [] : `The tag is ${tag}, but the ${field} in ${file} is ${found ?? 'missing'}.`;
  });
}

for (const problem of problemsWith(process.argv[2] ?? '')) {
  console.error(problem);
  process.exitCode = 1;
}
