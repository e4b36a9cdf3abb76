import { createHash } from 'node:crypto';
import { SidetableError } from '../../../core/errors.js';
import type { KafkaCluster } from '../cluster.js';
import { kafkaCode } from '../errors.js';
import type { InnerBroker } from '../kafkajs.js';
import { byTopic, offsetsIn, type Offsets, type Partition, type Topics } from '../partitions.js';
import { assign, partitionsIn, subscriptionTo } from './assignment.js';

export interface GroupSettings {
  readonly groupId: string;
  readonly sessionTimeout: number;
  readonly rebalanceTimeout: number;
  /** The identities of the job's sinks. */
  readonly sinks: readonly string[];
}

/** The group has moved on, or is about to. The member must join again. */
export class GroupChanged extends SidetableError {
  constructor(
    /** Its partitions may already be another member's. */
    readonly isExpelled: boolean,
  ) {
    super('STORE_UNAVAILABLE', 'the consumer group is rebalancing');
  }
}

/** One member's requests to its group's coordinator. */
export class Membership {
  private coordinator: number | undefined;
  private memberId = '';
  /** With -1, a commit is an outsider's, which only an empty group takes. */
  private generationId = -1;

  constructor(
    private readonly cluster: KafkaCluster,
    readonly settings: GroupSettings,
  ) {}

  private async ask<T>(request: (coordinator: InnerBroker) => Promise<T>): Promise<T> {
    const { cluster } = this;
    try {
      return await cluster.explained(async () => {
        this.coordinator ??= await cluster.coordinatorOf(this.settings.groupId);
        return request(await cluster.broker(this.coordinator));
      });
    } catch (error) {
      const code = kafkaCode(error);
      if (code === 'UNKNOWN_MEMBER_ID') this.memberId = '';
      if (code === 'UNKNOWN_MEMBER_ID' || code === 'ILLEGAL_GENERATION') throw new GroupChanged(true);
      if (code === 'REBALANCE_IN_PROGRESS') throw new GroupChanged(false);
      if (code === 'INCONSISTENT_GROUP_PROTOCOL')
        throw new SidetableError(
          'STORE_REFUSED',
          `the group ${this.settings.groupId} has live members that write to none of this job's sinks, and each job would get only some of the records; choose another group id or, if that job was just killed, wait out its session.timeout.ms`,
        );
      this.coordinator = undefined;
      throw error;
    }
  }

  /** Waits for the whole group, and gives this member's partitions. */
  join(topics: Topics): Promise<Partition[]> {
    const { groupId, sessionTimeout, rebalanceTimeout, sinks } = this.settings;
    const metadata = subscriptionTo(topics);
    // A member offers a protocol for each of its sinks, so the coordinator itself turns away one that shares none.
    const groupProtocols = (sinks.length > 0 ? [...new Set(sinks)] : ['']).map((sink) => ({
      name: `sidetable-${createHash('sha256').update(sink).digest('hex').slice(0, 12)}`,
      metadata,
    }));
    return this.ask(async (coordinator) => {
      const request = { groupId, memberId: this.memberId, sessionTimeout, rebalanceTimeout, groupProtocols };
      // Only the group's leader is told the members.
      const { memberId, generationId, members } = await coordinator.joinGroup(request);
      [this.memberId, this.generationId] = [memberId, generationId];
      const synced = await coordinator.syncGroup({
        groupId,
        memberId,
        generationId,
        groupAssignment: assign(members),
      });
      return partitionsIn(synced.memberAssignment);
    });
  }

  private get identity(): { groupId: string; memberId: string; groupGenerationId: number } {
    return { groupId: this.settings.groupId, memberId: this.memberId, groupGenerationId: this.generationId };
  }

  async heartbeat(): Promise<void> {
    await this.ask((coordinator) => coordinator.heartbeat(this.identity));
  }

  async committed(partitions: readonly Partition[]): Promise<Offsets> {
    if (partitions.length === 0) return new Map();
    const topics = byTopic(partitions.map((each) => ({ ...each, offset: '-1' })));
    const { groupId } = this.settings;
    return offsetsIn(
      (await this.ask((coordinator) => coordinator.offsetFetch({ groupId, topics }))).responses,
    );
  }

  /** Each offset is the first that has not been delivered. */
  async commit(offsets: readonly (Partition & { readonly offset: number })[]): Promise<void> {
    if (offsets.length === 0) return;
    const topics = byTopic(
      offsets.map(({ topic, partition, offset }) => ({ topic, partition, offset: String(offset) })),
    );
    await this.ask((coordinator) => coordinator.offsetCommit({ ...this.identity, topics }));
  }

  async leave(): Promise<void> {
    if (this.memberId !== '') await this.ask((coordinator) => coordinator.leaveGroup(this.identity));
  }
}
