import { cp, readdir, readFile, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { ROOT, run } from '../support/processes.js';
import { builtPeer, installFromCondaForge } from './support/peers.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const VERSIONED = [
  'package.json',
  'package-lock.json',
  'deploy/chart/Chart.yaml',
  'integrations/spring/pom.xml',
];

/** A copy of the workflows and of what they read, with one change. */
async function copyWith(file: string, right: string, wrong: string) {
  const folder = await temporaryFolder();
  for (const path of ['.github', ...VERSIONED])
    await cp(join(ROOT, path), join(folder, path), { recursive: true });
  await writeFile(join(folder, file), (await readFile(join(folder, file), 'utf8')).replace(right, wrong));
  // actionlint finds a called workflow from the root of its repository.
  await run('git', ['init', '--quiet'], { cwd: folder });
  return folder;
}

describe('the linters', () => {
  let env: { PATH: string };
  beforeAll(async () => {
    const bin = join(await builtPeer('actionlint', installFromCondaForge), 'programs/bin');
    env = { PATH: bin + delimiter + process.env.PATH };
  }, BUILD_TIMEOUT_MS);

  it('accept the workflows, and the scripts that they run', async () => {
    const scripts = (await readdir(join(ROOT, '.ci'))).filter((name) => !name.endsWith('.js'));
    expect(await run('actionlint', [], { cwd: ROOT, env })).toBe('');
    expect(await run('shellcheck', scripts, { cwd: join(ROOT, '.ci'), env })).toBe('');
  });

  it.each([
    ['ci.yml', 'timeout-minutes:', 'timeout:', /unexpected key "timeout"/],
    ['ci.yml', 'workflow_call:', 'workflow_dispatch:', /"workflow_call" event trigger is not found/],
    ['release.yml', 'github.ref_name', 'github.tag', /property "tag" is not defined/],
    ['release.yml', 'release "$GITHUB_REF_NAME"', 'release $GITHUB_REF_NAME', /SC2086/],
  ])('refuse %s with %s as %s', async (file, right, wrong, complaint) => {
    const cwd = await copyWith(`.github/workflows/${file}`, right, wrong);
    await expect(run('actionlint', [], { cwd, env })).rejects.toThrow(complaint);
  });
});

describe("a release's tag", () => {
  const check = (tag: string, cwd = ROOT) =>
    run(process.execPath, [join(ROOT, '.ci/check-versions.js'), tag], { cwd });
  let version: string;
  beforeAll(async () => {
    ({ version } = JSON.parse(await readFile(join(ROOT, 'package.json'), 'utf8')));
  });

  it("is accepted if it has the package's version, which all else then has too", async () => {
    expect(await check(`v${version}`)).toBe('');
  });

  it.each([
    ['package.json', 'version', '"version": "'],
    ['package-lock.json', 'version', '"version": "'],
    ['deploy/chart/Chart.yaml', 'version', '\nversion: '],
    ['deploy/chart/Chart.yaml', 'appVersion', 'appVersion: '],
    ['integrations/spring/pom.xml', 'version', '<version>'],
  ])('is refused if %s has another %s', async (file, field, before) => {
    const cwd = await copyWith(file, before + version, `${before}0.0.9`);
    await expect(check(`v${version}`, cwd)).rejects.toThrow(
      `exited with 1:\nThe tag is v${version}, but the ${field} in ${file} is 0.0.9.\n`,
    );
  });

  it.each(['', '1.2.3', 'v1.2', 'v01.2.3', 'v1.2.3+build'])('is refused if it is %j', async (tag) => {
    await expect(check(tag)).rejects.toThrow('The tag must be like v1.2.3');
  });
});
