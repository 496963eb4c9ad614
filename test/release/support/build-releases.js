// Builds the releases ahead of Jest's global set-up, during which no suite could run.
import { releasedBuilds } from './prepare-builds.js';

releasedBuilds();
