import { setFlagsFromString } from 'node:v8';

/**
 * For the processes that sidetable owns. V8 counts batches' short-lived buffers against the heap's headroom. With
 * its usual small headroom it marks the whole heap several times a second, which was a third of a job's CPU time.
 */
export function tuneHeap(): void {
  setFlagsFromString('--heap-growing-percent=300');
}
