import { join } from 'node:path';
import { run } from '../../support/processes.js';
import { builtPeer, requireCommand } from './peers.js';

const PYTHON = 'Python 3.11 or later, with its venv module (Debian: python3-venv)';

/** Installs the peer's `requirements.txt` into `venv` in its folder, and returns that folder. */
export function builtPythonPeer(name: string) {
  requireCommand('python3', PYTHON);
  return builtPeer(name, async (cwd) => {
    await run('python3', ['-m', 'venv', 'venv'], { cwd }).catch((cause) => {
      throw new Error(`This suite needs a virtual environment. Install ${PYTHON}.`, { cause });
    });
    await run(join(cwd, 'venv/bin/pip'), ['install', '--quiet', '--requirement', 'requirements.txt'], {
      cwd,
    });
  });
}
