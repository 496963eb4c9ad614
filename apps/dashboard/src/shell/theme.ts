// The page follows the system's light or dark theme until the viewer chooses the other one.
const KEY = 'rookery-theme';
const { dataset } = document.documentElement;

export function restoreTheme(): void {
  withStorage((storage) => (dataset.theme = storage.getItem(KEY) ?? 'system'));
}

export function switchTheme(): void {
  const opposite = matchMedia('(prefers-color-scheme: dark)').matches ? 'light' : 'dark';
  const theme = dataset.theme === opposite ? 'system' : opposite;
  dataset.theme = theme;
  withStorage((storage) => storage.setItem(KEY, theme));
}

function withStorage(use: (storage: Storage) => void): void {
  try {
    use(localStorage);
  } catch {
    // A browser that blocks storage forgets the choice at the next load.
  }
}
