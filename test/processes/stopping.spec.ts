// The package suite runs the same on Fastify, with Nest 11 and 12.
import { join } from 'node:path';
import { ROOT } from '../support/processes.js';
import { stoppingContract } from '../support/stopping-contract.js';

stoppingContract(() => join(ROOT, 'test/stopping'), 'express');
