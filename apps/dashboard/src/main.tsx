import { render } from 'preact';
import { App } from './shell/app.js';
import { restoreTheme } from './shell/theme.js';

restoreTheme();
const root = document.getElementById('app');
if (root) render(<App />, root);
