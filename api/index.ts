export { SidetableError, type Reason } from '../core/errors.js';
export { checkScript } from './check.js';
export { runJob } from './run.js';
export { startServer } from './serve.js';
export type * from './types.js';
