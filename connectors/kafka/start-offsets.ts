import type { Cluster } from 'kafkajs';
import { SidetableError } from '../../core/errors.js';
import { kafkaCode } from './errors.js';

export interface GroupStart {
  readonly groupId: string;
  readonly topics: readonly string[];
  readonly start: 'earliest' | 'latest';
}

const NO_OFFSET = -1;

/**
 * Gives every partition a committed offset before the group is joined, so that a crash under `latest` loses
 * nothing, and checks that those already there still exist. Returns where the job starts, in words.
 */
export async function commitStartOffsets(
  cluster: Cluster,
  { groupId, topics, start }: GroupStart,
): Promise<string> {
  await cluster.connect();
  await cluster.addMultipleTargetTopics([...topics]);
  await cluster.refreshMetadata();
  const coordinator = await cluster.findGroupCoordinator({ groupId });
  const places: string[] = [];
  for (const topic of topics) {
    const partitions = cluster
      .findTopicPartitionMetadata(topic)
      .map(({ partitionId }) => ({ partition: partitionId, offset: String(NO_OFFSET) }));
    // In this order, since all three only grow.
    const earliest = await partitionEnds(cluster, topic, 'earliest');
    const committed = byPartition(
      (await coordinator.offsetFetch({ groupId, topics: [{ topic, partitions }] })).responses[0].partitions,
    );
    const latest = await partitionEnds(cluster, topic, 'latest');

    for (const [partition, offset] of committed)
      checkGap(
        `${topic} partition ${partition}`,
        groupId,
        offset,
        earliest.get(partition) ?? 0,
        latest.get(partition) ?? 0,
      );
    const unset = [...committed].filter(([, offset]) => offset === NO_OFFSET).map(([partition]) => partition);
    const isNew = unset.length === committed.size;
    places.push(`${topic} from ${isNew ? `its ${start} offsets` : 'the committed offsets'}`);
    // A partition that was added since the last run holds only records that the job has not seen.
    const from = isNew && start === 'latest' ? latest : earliest;
    const offsets = unset.map((partition) => ({ partition, offset: String(from.get(partition)) }));
    if (offsets.length === 0) continue;
    await coordinator
      .offsetCommit({
        groupId,
        groupGenerationId: -1,
        memberId: '',
        topics: [{ topic, partitions: offsets }],
      })
      .catch((error: unknown) => {
        // The group has members, and so the first of them has done this.
        if (kafkaCode(error) !== 'UNKNOWN_MEMBER_ID') throw error;
      });
  }
  return places.join(', ');
}

/** Each partition's first offset, or the one after its last committed record. */
export async function partitionEnds(
  cluster: Cluster,
  topic: string,
  end: GroupStart['start'],
): Promise<Map<number, number>> {
  const partitions = cluster
    .findTopicPartitionMetadata(topic)
    .map(({ partitionId }) => ({ partition: partitionId }));
  if (partitions.length === 0)
    throw new SidetableError('STORE_UNAVAILABLE', `the topic ${topic} has no partitions yet`);
  const [found] = await cluster.fetchTopicsOffset([{ topic, partitions, fromBeginning: end === 'earliest' }]);
  return byPartition(found.partitions);
}

function byPartition(offsets: readonly { partition: number; offset: string }[]): Map<number, number> {
  return new Map(offsets.map(({ partition, offset }) => [partition, Number(offset)]));
}

function checkGap(place: string, groupId: string, committed: number, earliest: number, latest: number): void {
  if (committed === NO_OFFSET || (committed >= earliest && committed <= latest)) return;
  const problem =
    committed < earliest
      ? `offsets ${committed} to ${earliest - 1} of ${place} were deleted before the group ${groupId} read them`
      : `the group ${groupId} is at offset ${committed} of ${place}, which ends at ${latest}`;
  throw new SidetableError('STORE_REFUSED', `${problem}; to go on regardless, reset the group's offsets`);
}
