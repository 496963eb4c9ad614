// What `nest start` runs: `rookery serve`, with the flags that follow `--`.
process.argv.splice(2, 0, 'serve');
await import('./cli/main.js');
