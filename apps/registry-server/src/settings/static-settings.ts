export { readStaticAddress, StaticServiceSettings as StaticSettings } from '../static/static.settings.js';
