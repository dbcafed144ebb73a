import { andThen, type Awaitable } from '../core/awaitable.js'
import type { TenantId } from '../core/ids.js'
import { limits } from '../core/limits.js'
import type { Holder, HolderQuery } from './adapter.js'
import { callAdapter } from './calls.js'
import { pageBytes } from './pages.js'
import type { HolderGroup, Queries } from './storage.js'
import { parseValues, type Values } from './values.js'

export interface HeldValues {
  readonly holder: Holder
  readonly values: Values
}

/** Reads straight from the database, past the cache: either committed data or what one transaction sees. */
export interface Reader extends Pick<Queries, 'sql' | 'memory'> {
  read(holder: Holder): Promise<Values>
  /** One query for all of them, whatever their size. It stays in this tick when it can. */
  readAll(holders: readonly Holder[]): Awaitable<readonly Values[]>
  /** Every matching holder, listed `pageSize` at a time. No value is read. */
  holders(query: Omit<HolderQuery, 'limit'>, pageSize?: number): AsyncIterable<Holder>
  /** The same with their values, of which only about `pageBytes` are loaded at a time. */
  scan(query: Omit<HolderQuery, 'limit'>, pageSize?: number): AsyncIterable<HeldValues>
  /** A user's roles in each tenant that sorts after `after`. The host sorts first, and `null` leaves it out. */
  memberships(userId: string, after?: TenantId, pageSize?: number): AsyncIterable<HeldValues>
  /** How many holders match. No value is read. */
  count(group: HolderGroup): Promise<number>
  /** Each name that some holder of the group has, once, in any order. */
  names(group: HolderGroup): Promise<readonly string[]>
  readonly auditLog?: Queries['audit']
}

/** A custom adapter is never asked about the areas that only the built-in stores have. */
export const isCustom = ({ sql, memory }: Reader): boolean => sql === undefined && memory === undefined

type NextPage = (last: Holder | undefined, limit: number) => Awaitable<readonly Holder[]>

export const listing =
  (queries: Pick<Queries, 'list'>, query: Omit<HolderQuery, 'limit'>): NextPage =>
  (last, limit) =>
    queries.list({ ...query, after: last ?? query.after, limit })

export async function* holderPages(next: NextPage, limit: number = limits.pageSize): AsyncIterable<readonly Holder[]> {
  for (let last: Holder | undefined; ;) {
    const page = await next(last, limit)
    yield page
    if (page.length < limit) return
    last = page.at(-1)
  }
}

/** `checkOpen` throws once the store is closed, or the transaction has ended. */
export const createReader = (queries: Queries, checkOpen: () => void = () => undefined): Reader => {
  const call = <A>(operation: string, query: () => Awaitable<A>): Awaitable<A> =>
    callAdapter(operation, () => (checkOpen(), query()))

  const readAll: Reader['readAll'] = (holders) =>
    holders.length === 0
      ? []
      : andThen(
          call('read', () => queries.read(holders)),
          (maps) => maps.map(parseValues),
        )

  const pages = (next: NextPage, size?: number): AsyncIterable<readonly Holder[]> =>
    holderPages((last, limit) => call('list', () => next(last, limit)), size)

  /** Splits holders into runs whose values fit a page. A holder that is larger stands alone. */
  const inRuns = async (holders: readonly Holder[]): Promise<Holder[][]> => {
    const sizes = holders.length > 1 ? await call('list', () => queries.sizes(holders)) : []
    const runs: Holder[][] = []
    let room = 0
    for (const [at, holder] of holders.entries()) {
      const size = sizes[at] ?? 0
      if (runs.length === 0 || size > room) {
        runs.push([])
        room = pageBytes
      }
      runs.at(-1)?.push(holder)
      room -= size
    }
    return runs
  }

  async function* withValues(listed: AsyncIterable<readonly Holder[]>): AsyncIterable<HeldValues> {
    for await (const page of listed) {
      for (const holders of await inRuns(page)) {
        for (const [at, stored] of (await call('read', () => queries.read(holders))).entries()) {
          if (stored.size > 0) yield { holder: holders[at] as Holder, values: parseValues(stored) }
        }
      }
    }
  }

  return {
    read: async (holder) => (await readAll([holder]))[0] as Values,
    readAll,
    async *holders(query, pageSize) {
      for await (const page of pages(listing(queries, query), pageSize)) yield* page
    },
    scan: (query, pageSize) => withValues(pages(listing(queries, query), pageSize)),
    memberships: (userId, after, pageSize) =>
      withValues(pages((last, limit) => queries.memberships(userId, last ? last.tenantId : after, limit), pageSize)),
    count: async (group) => call('list', () => queries.count(group)),
    names: async (group) => call('list', () => queries.names(group)),
    auditLog: queries.audit,
    sql: queries.sql,
    memory: queries.memory,
  }
}
