// Loaded into a server. On SIGUSR2 it collects its garbage, and logs how many bytes it still holds.
process.on('SIGUSR2', () => {
  // Buffers are freed one collection after the objects that own them.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  console.error(`held ${heapUsed + external}`);
});
