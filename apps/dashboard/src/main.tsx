import { render } from 'preact';
import { App } from './shell/app.js';
import { guardFocus } from './shell/focus.js';
import { restoreTheme } from './shell/theme.js';

restoreTheme();
const root = document.getElementById('app');
if (root) {
  guardFocus(root);
  render(<App />, root);
}
