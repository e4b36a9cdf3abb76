/** Runs each lane's writes one after another. After a failure, the lane's later writes fail too, and are never sent. */
export class InTurn {
  private readonly lastByLane = new Map<number, Promise<void>>();

  run(lane: number, write: () => Promise<void>): Promise<void> {
    const written = this.lastByLane.get(lane)?.then(write) ?? write();
    this.lastByLane.set(lane, written);
    return written;
  }
}
