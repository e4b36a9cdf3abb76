import kafkajs, { type GroupMember, type GroupMemberAssignment } from 'kafkajs';
import { byTopic, partitionsOf, type Partition, type Topics } from '../partitions.js';

// What members tell each other, in the consumer protocol's own envelopes so that Kafka's tools can show it.
// Processes of different releases meet in one group, so this format only grows.

const { MemberMetadata, MemberAssignment } = kafkajs.AssignerProtocol;

/** It holds each topic's number of partitions, so that a member that sees a new one sets off a rebalance. */
export function subscriptionTo(topics: Topics): Buffer {
  const names = [...topics.keys()].sort();
  const userData = Buffer.alloc(4 * names.length);
  names.forEach((name, index) => userData.writeInt32BE(topics.get(name) ?? 0, 4 * index));
  return MemberMetadata.encode({ version: 0, topics: names, userData });
}

function topicsIn(subscription: Buffer): Topics {
  const { topics = [], userData } = MemberMetadata.decode(subscription) ?? {};
  return new Map(topics.map((name, index) => [name, userData?.readInt32BE(4 * index) ?? 0]));
}

/** Gives each partition to the least busy of the members that know of it. */
export function assign(members: readonly GroupMember[]): GroupMemberAssignment[] {
  const shares = members
    .toSorted((a, b) => a.memberId.localeCompare(b.memberId))
    .map(({ memberId, memberMetadata }) => ({
      memberId,
      topics: topicsIn(memberMetadata),
      own: new Array<Partition>(),
    }));
  const largest = new Map(shares.flatMap(({ topics }) => [...topics]).sort(([, a], [, b]) => a - b));
  for (const each of partitionsOf(largest)) {
    const willing = shares.filter(({ topics }) => each.partition < (topics.get(each.topic) ?? 0));
    willing.reduce((least, share) => (share.own.length < least.own.length ? share : least)).own.push(each);
  }
  return shares.map(({ memberId, own }) => {
    const entries = byTopic(own).map(
      ({ topic, partitions }) => [topic, partitions.map((each) => each.partition)] as const,
    );
    const assignment = Object.fromEntries(entries);
    return {
      memberId,
      memberAssignment: MemberAssignment.encode({ version: 0, assignment, userData: Buffer.alloc(0) }),
    };
  });
}

export function partitionsIn(assignment: Buffer): Partition[] {
  return Object.entries(MemberAssignment.decode(assignment)?.assignment ?? {}).flatMap(
    ([topic, partitions]) => partitions.map((partition) => ({ topic, partition })),
  );
}
