// Loaded into a server that runs with --expose-gc. On SIGUSR2 it prints what the server holds after a collection.
process.on('SIGUSR2', () => {
  for (let pass = 0; pass < 2; pass++) globalThis.gc?.();
  const { heapUsed, external } = process.memoryUsage();
  console.log(`holds ${heapUsed + external} bytes`);
});
