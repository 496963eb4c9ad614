import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { expect, it } from '@jest/globals';
import { temporaryFolder } from '../../../../../test/support/cleanup.js';
import { resolveKubernetesConfig } from './kubernetes-config.js';

const IN_POD = { KUBERNETES_SERVICE_HOST: '::1', KUBERNETES_SERVICE_PORT: '6443' };
const [ca = '', otherCa] = rootCertificates;

async function anAccount() {
  const folder = await temporaryFolder();
  for (const [name, text] of Object.entries({ namespace: 'shop\n', token: 'first', 'ca.crt': ca }))
    await writeFile(join(folder, name), text);
  return folder;
}

it("in a pod it needs no option, and follows the token's file", async () => {
  const folder = await anAccount();
  const config = await resolveKubernetesConfig({}, IN_POD, folder);
  expect(config).toMatchObject({ url: 'https://[::1]:6443', namespace: 'shop', tls: { ca } });
  const token = config.token as () => Promise<string>;
  expect(await token()).toBe('first');
  await writeFile(join(folder, 'token'), 'second');
  expect(await token()).toBe('second');
});

it.each(['', 'Shop', 'shop\nother'])('a namespace file that holds %j is refused', async (text) => {
  const folder = await anAccount();
  await writeFile(join(folder, 'namespace'), text);
  await expect(resolveKubernetesConfig({}, IN_POD, folder)).rejects.toThrow(
    `finds no namespace's name in ${join(folder, 'namespace')}. Give the option namespace`,
  );
  expect((await resolveKubernetesConfig({ namespace: 'own' }, IN_POD, folder)).namespace).toBe('own');
});

it.each([{ url: 'http://127.0.0.1:8001' }, { url: 'https://127.0.0.1:1', tls: { ca: otherCa } }])(
  "the pod's token is not sent to a server that the pod's authority does not vouch for",
  async (options) => {
    expect((await resolveKubernetesConfig(options, IN_POD, await anAccount())).token).toBeUndefined();
  },
);

it.each([
  [{}, {}, 'needs the option url outside a pod'],
  [{}, IN_POD, 'Set automountServiceAccountToken: true'],
  [{ namespace: 'a/b' }, IN_POD, 'namespace must be up to 63'],
  [{ url: 'https://me:secret@127.0.0.1' }, {}, /url must be a URL.*no credentials$/],
])('%j is refused with its cause', async (options, variables, message) => {
  await expect(resolveKubernetesConfig(options, variables, await temporaryFolder())).rejects.toThrow(message);
});
