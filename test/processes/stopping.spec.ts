// The package suite runs the same on Fastify, and on Nest 11.
import { join } from 'node:path';
import { ROOT } from '../support/processes.js';
import { stoppingContract } from '../support/stopping-contract.js';

stoppingContract(() => join(ROOT, 'test/stopping'), 'express');
