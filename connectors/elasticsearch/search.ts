import { bytesOf } from '../../core/data/bytes.js';
import { readItems, readMembers } from '../../core/data/json/read.js';
import { JsonScanner } from '../../core/data/json/scanner.js';
import { storeRefused } from '../../core/errors.js';
import { memberOf } from '../../core/data/json/untyped.js';
import { AnswerTooLarge } from '../common/http-client.js';
import { describeError, listOf, outage, Refusal, type Answer, type Call, type Cluster } from './cluster.js';

const PAGE_DOCUMENTS = 1000;
const SCROLL_LIFETIME = '2m';
const CLEAR_TIMEOUT_MS = 1000;

export interface Search {
  /** The indexes, as a part of a path. */
  readonly target: string;
  /** A query as JSON. It is text, so that BIGINT keeps its digits. */
  readonly query: string;
}

/** Returns each hit's `_source` as it is stored, with its `_index` and `_id` added. Together they tell documents apart. */
function documentsIn(body: Buffer): string[] {
  const scanner = new JsonScanner().open(bytesOf(body), 0, body.length);
  const member = (wanted: string, read: () => void): void =>
    readMembers(scanner, (name) => (name === wanted ? read() : scanner.skipValue()));
  const documents: string[] = [];
  const readHit = (): void => {
    const hit = new Map<string, string>();
    readMembers(scanner, (name) => hit.set(name, scanner.rawValue()));
    const source = hit.get('_source');
    if (source === undefined)
      throw storeRefused('the index does not keep _source, so its documents cannot be read');
    documents.push(
      `{"_index":${hit.get('_index') ?? 'null'},"_id":${hit.get('_id') ?? 'null'}${/^\{\s*\}$/.test(source) ? '' : ','}${source.slice(1)}`,
    );
  };
  member('hits', () => member('hits', () => readItems(scanner, readHit)));
  return documents;
}

/** A search that did not cover every shard says so only here, beside a status of 200. */
function demandComplete({ json }: Answer): void {
  const shards = memberOf(json, '_shards');
  const [total, successful] = [Number(memberOf(shards, 'total')), Number(memberOf(shards, 'successful'))];
  if (!Array.isArray(memberOf(memberOf(json, 'hits'), 'hits')))
    throw storeRefused('the answer is not that of a search');
  if (memberOf(json, 'timed_out') === true || memberOf(json, 'terminated_early') === true)
    throw outage('the search timed out before it was complete');
  if (total === 0) throw storeRefused('no open index has that name');
  const failure = listOf(memberOf(shards, 'failures')).at(0);
  if (successful !== total || Number(memberOf(shards, 'failed')) > 0)
    throw outage(
      `only ${successful} of ${total} shards answered the search${failure ? `: ${describeError(memberOf(failure, 'reason'))}` : ''}`,
    );
  const clusters = memberOf(json, '_clusters');
  if (clusters !== undefined && memberOf(clusters, 'successful') !== memberOf(clusters, 'total'))
    throw outage('a remote cluster did not answer the search');
}

export class Searcher {
  /** It shrinks for good where documents are very large, or the index allows only small pages. */
  private pageSize = PAGE_DOCUMENTS;

  constructor(private readonly cluster: Cluster) {}

  /** Most lookups fit into one page, which saves the cluster a scroll. */
  async *find(search: Search, signal: AbortSignal): AsyncGenerator<string[]> {
    const size = this.pageSize;
    const documents = documentsIn((await this.page(this.firstCall(search, ''), signal)).body);
    if (documents.length < size) yield documents;
    else yield* this.scroll(search, signal);
  }

  /** Yields every match, as of one moment. */
  async *scroll(search: Search, signal: AbortSignal): AsyncGenerator<string[]> {
    let answer = await this.page(this.firstCall(search, `?scroll=${SCROLL_LIFETIME}`), signal);
    const total = memberOf(memberOf(answer.json, 'hits'), 'total');
    const scrollId = (): unknown => memberOf(answer.json, '_scroll_id');
    try {
      for (let left = Number(memberOf(total, 'value') ?? total); ;) {
        const documents = documentsIn(answer.body);
        yield documents;
        if ((left -= documents.length) <= 0) return;
        if (documents.length === 0) throw outage(`the search ended ${left} documents early`);
        const body = JSON.stringify({ scroll: SCROLL_LIFETIME, scroll_id: scrollId() });
        answer = await this.page({ method: 'POST', path: '/_search/scroll', body }, signal).catch(
          (error: unknown) => {
            throw error instanceof Refusal && error.status === 404
              ? outage('the cluster has forgotten the search')
              : error;
          },
        );
      }
    } finally {
      // The cluster drops the scroll by itself in the end.
      const clear = {
        method: 'DELETE',
        path: '/_search/scroll',
        body: JSON.stringify({ scroll_id: [scrollId()] }),
      };
      if (!signal.aborted)
        await this.cluster.call(clear, AbortSignal.timeout(CLEAR_TIMEOUT_MS)).catch(() => undefined);
    }
  }

  private firstCall({ target, query }: Search, parameters: string): Call {
    // Whole documents are asked for, since the cluster rounds the numbers of one that it filters.
    const body = `{"size":${this.pageSize},"sort":["_doc"],"query":${query}}`;
    return { method: 'POST', path: `/${target}/_search${parameters}`, body };
  }

  private async page(call: Call, signal: AbortSignal): Promise<Answer> {
    try {
      const answer = await this.cluster.call(call, signal);
      demandComplete(answer);
      return answer;
    } catch (error) {
      if (!(
        error instanceof AnswerTooLarge ||
        (error instanceof Refusal && error.message.includes('max_result_window'))
      ))
        throw error;
      if (this.pageSize === 1) throw storeRefused(error.message);
      this.pageSize = Math.ceil(this.pageSize / 10);
      throw outage(`${error.message}; pages will be smaller`);
    }
  }
}
