import { SidetableError } from '../../../core/errors.js';
import type { Log } from '../../../core/log.js';
import { pause, retrying, untilItWorks, type RetryPolicy } from '../../../core/retry.js';
import type { KafkaCluster } from '../cluster.js';
import type { Cursor } from '../fetcher.js';
import { byTopic, placeOf } from '../partitions.js';
import { subscriptionTo } from './assignment.js';
import { GroupChanged, type Membership } from './membership.js';
import type { Span } from './positions.js';

/** A partition for as long as it is this member's. Each offset is the first that has not come so far. */
export interface Claim extends Cursor {
  handedOut: number;
  acknowledged: number;
  /** -1 if the group has none. */
  committed: number;
}

export interface GroupParts {
  readonly cluster: KafkaCluster;
  readonly member: Membership;
  readonly span: Span;
  /** How often to look for new topics and partitions. 0 is never. */
  readonly discoveryMs: number;
  readonly log: Log;
  /** Called when `claims` has changed. */
  onChange(): void;
}

export const LEAVE_WITHIN_MS = 10_000;
// Before Kafka 2.1 an offset expires a day after its commit, even in a live group.
const RENEW_EVERY_MS = 300_000;
const CHECK_IN_MS = { usually: 500, whileHandingOver: 25 };

/**
 * Keeps a source in its consumer group, and commits what has been acknowledged. kafkajs's consumer is not used:
 * it sends no heartbeat while its caller waits, gives up partitions without letting their records finish, and
 * never sees a new topic.
 */
export class Group {
  /** Absent while the group is deciding. */
  claims: readonly Claim[] | undefined;
  private readonly ending = { reading: new AbortController(), membership: new AbortController() };
  private readonly retry: RetryPolicy;
  private isOutdated = false;
  private subscription: Buffer | undefined;
  private failures = 0;
  private renewAt = 0;
  private leaveBy = Infinity;

  constructor(private readonly parts: GroupParts) {
    const patient = untilItWorks(this.ending.reading.signal, (message) => parts.log.warn(message));
    this.retry = {
      ...patient,
      onRetry: (error, failures) =>
        error instanceof GroupChanged ? undefined : patient.onRetry?.(error, failures),
    };
  }

  /** Ends after `leave`, or with a failure that waiting cannot mend. */
  async run(): Promise<void> {
    const { signal } = this.ending.reading;
    void this.discover();
    try {
      while (!signal.aborted) await this.hold(await retrying(this.retry, () => this.join()));
    } catch (error) {
      if (!signal.aborted) throw error;
      if (error instanceof SidetableError && !error.retryable) this.parts.log.warn(error.message);
    }
    await this.parts.member.leave().catch(() => undefined);
  }

  /** The member takes no more partitions, since it would not read them. */
  stopReading(): void {
    this.ending.reading.abort();
    this.offer(undefined);
  }

  /** No more will be acknowledged. */
  leave(): void {
    this.leaveBy = performance.now() + LEAVE_WITHIN_MS;
    this.stopReading();
    this.ending.membership.abort();
  }

  private offer(claims: readonly Claim[] | undefined): void {
    this.claims = this.ending.reading.signal.aborted ? undefined : claims;
    this.parts.onChange();
  }

  private async join(): Promise<Claim[]> {
    const { cluster, member, span, log } = this.parts;
    const topics = await cluster.refresh();
    [this.subscription, this.isOutdated] = [subscriptionTo(topics), false];
    const partitions = await member.join(topics);
    const committed = await member.committed(partitions);
    const unknown = partitions.filter(
      (each) => !committed.has(placeOf(each)) && !span.starts.has(placeOf(each)),
    );
    const starts = new Map([...(await cluster.offsets(unknown, 'earliest')), ...span.starts, ...committed]);
    const shares = byTopic(partitions).map(
      (each) => `${each.topic} ${each.partitions.map(({ partition }) => partition).join()}`,
    );
    log.info(`this process has the partitions: ${shares.join('; ') || 'none'}`);
    return partitions.map((partition) => {
      const place = placeOf(partition);
      const start = starts.get(place) ?? 0;
      const end = span.ends ? (span.ends.get(place) ?? 0) : Infinity;
      const progress = { fetchAt: start, highWatermark: start, handedOut: start, acknowledged: start };
      return { ...partition, ...progress, end, committed: committed.get(place) ?? -1 };
    });
  }

  /** Holds partitions until the group changes or the job ends. What was handed out is committed first, if it can be in time. */
  private async hold(claims: readonly Claim[]): Promise<void> {
    const { sessionTimeout, rebalanceTimeout } = this.parts.member.settings;
    const { signal } = this.ending.membership;
    this.offer(claims);
    for (let handOverBy = Infinity; ;) {
      const change = await this.checkIn(claims);
      if (change?.isExpelled) return this.release(claims);
      if ((change || this.isOutdated) && handOverBy === Infinity) {
        handOverBy = performance.now() + rebalanceTimeout / 2;
        this.offer(undefined);
      }
      const isHandingOver = signal.aborted || handOverBy < Infinity;
      const isSettled = claims.every(
        (each) => each.committed === (signal.aborted ? each.acknowledged : each.handedOut),
      );
      if (isHandingOver && (isSettled || performance.now() > Math.min(handOverBy, this.leaveBy)))
        return this.release(claims);
      const wait = isHandingOver
        ? CHECK_IN_MS.whileHandingOver
        : Math.min(CHECK_IN_MS.usually, sessionTimeout / 4);
      await pause(wait, isHandingOver ? undefined : signal);
    }
  }

  private release(claims: readonly Claim[]): void {
    this.offer(undefined);
    const hasEnded = this.ending.membership.signal.aborted;
    if (claims.some((each) => each.committed < (hasEnded ? each.acknowledged : each.handedOut)))
      this.parts.log.warn('the last offsets could not be committed, so some records will be read again');
  }

  /** Commits and sends a heartbeat. A commit that fails costs only duplicates, and is repeated. */
  private async checkIn(claims: readonly Claim[]): Promise<GroupChanged | undefined> {
    const { member } = this.parts;
    const isRenewal = performance.now() > this.renewAt;
    if (isRenewal) this.renewAt = performance.now() + RENEW_EVERY_MS;
    const due = claims
      .filter(({ acknowledged, committed }) => isRenewal || acknowledged !== committed)
      .map((claim) => ({ ...claim, claim, offset: claim.acknowledged }));
    try {
      await member.commit(due);
      for (const { claim, offset } of due) claim.committed = offset;
      await member.heartbeat();
      this.failures = 0;
    } catch (error) {
      if (error instanceof GroupChanged) return error;
      if (!(error instanceof SidetableError && error.retryable)) throw error;
      this.retry.onRetry?.(error, ++this.failures);
    }
    return undefined;
  }

  private async discover(): Promise<void> {
    const { cluster, discoveryMs } = this.parts;
    while (discoveryMs > 0 && (await pause(discoveryMs, this.ending.reading.signal))) {
      // An outage is reported by those who cannot do without the cluster.
      const topics = await cluster.refresh().catch(() => undefined);
      if (topics && this.subscription?.equals(subscriptionTo(topics)) === false) this.isOutdated = true;
    }
  }
}
