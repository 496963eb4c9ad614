export { hasCredentials } from '../access/access.settings.js';
export { Settings } from '../features.js';
export { basePath } from '../node/node.settings.js';
