import type { Compilable, CompiledQuery, Kysely, RawBuilder } from 'kysely'
import type { Awaitable } from '../../core/awaitable.js'
import type { TenantId } from '../../core/ids.js'
import type { CounterKey } from '../adapter.js'
import type { Outcome, Step } from '../counters/steps.js'
import type { Tables } from './tables.js'

/**
 * Runs one statement and resolves to its rows. Integers come back as numbers, and bytes as a `Buffer`. Outside a
 * transaction, `tenantId` says whose share of the connections it uses.
 */
export type Run = <Row>(query: Compilable<Row>, tenantId?: TenantId) => Promise<Row[]>

export type ReadAtOnce = <Row>(text: string, values: readonly unknown[]) => Row[] | undefined

/** A statement with the database's own placeholders. */
export const rawQuery = <Row = Record<string, unknown>>(
  text: string,
  values: readonly unknown[] = [],
): Compilable<Row> => ({
  compile: () => ({ sql: text, parameters: values }) as CompiledQuery<Row>,
})

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** For the parts that write SQL of their own. A failure is `store-unavailable`, with the driver's error as its cause. */
export interface SqlAccess {
  readonly dialect: Dialect
  readonly formatVersion: number
  readonly schema: string
  /** The quoted name of one of the store's tables, with its schema. */
  table(name: string): string
  readonly read: Run
  /** Outside a transaction, it commits the one statement. */
  readonly change: Run
  /** `read`, for a statement as text. It stays in this tick when it can, and so may throw. */
  query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[], tenantId?: TenantId): Awaitable<Row[]>
}

/** What a transaction keeps other writers from. Any number of them can hold a lock that all of them take as `shared`. */
export interface Lock {
  readonly on: readonly ['migrations' | 'host'] | readonly ['tenant' | 'events', TenantId] | readonly ['blob', string]
  readonly shared?: boolean
}

/** The application's own way into a transaction of a SQL store. */
export interface DriverAccess {
  query(text: string, values: readonly unknown[]): Promise<unknown[]>
  connection(): unknown
}

/** What an open transaction offers beside its statements. */
export interface TransactionControl {
  lock(locks: readonly Lock[]): Promise<void>
  /**
   * Runs `work` in a savepoint. If it rejects, or a statement inside it failed, all that it did is rolled back, and
   * this rejects. The transaction can then go on.
   */
  nested<A>(work: () => Promise<A>): Promise<A>
  /**
   * Calls `undo` if the transaction is rolled back to a savepoint that exists now, whoever made it. The latest is called
   * first. The rollback of the whole transaction calls none.
   */
  onRollback(undo: () => void): void
  readonly driver: DriverAccess
}

/** Whom a transaction is for: a tenant, the application, whose own work runs inside it, or a migration. */
export type Owner = { readonly tenantId?: TenantId } | 'application' | 'migration'

/** A migration indexes tables that may be large, and other instances wait for it as they start. */
export const timeoutFor = (owner: Owner | undefined, timeoutMs: number): number =>
  owner === 'migration' ? Math.max(timeoutMs, 5 * 60_000) : timeoutMs

/** Which ids of the change log a statement can see: all below `floor`, and those below `next` that are not `open`. */
export interface Horizon {
  readonly floor: number
  readonly next: number
  /** Ids with commas between them. */
  readonly open: string
  /** Ids compare only while this stays the same. */
  readonly epoch: string
}

/** Runs as many of the steps as one statement can, with no transaction, and gives their outcomes. */
export type CountAtOnce = (counter: CounterKey, steps: readonly Step[]) => Promise<ReadonlyMap<Step, Outcome>>

export type PerDatabase<Variant> = Readonly<Record<'sqlite' | 'postgres', Variant>>

/** What a database can do, and the few things that it says differently. Nothing else asks which database it is. */
export interface Dialect {
  /** For a part that has SQL of its own for each database. It cannot leave one out. */
  variantOf<Variant>(variants: PerDatabase<Variant>): Variant
  /** Builds queries, and cannot run them. */
  readonly builder: Kysely<Tables>
  /** A table made of `rows`, with each one's index as `position`. Its SQL is the same for any number of rows. */
  rows<Row extends Readonly<Record<string, string | null>>>(
    columns: readonly (keyof Row & string)[],
    rows: readonly Row[],
  ): RawBuilder<Row & { position: number }>
  /** How many bytes a text takes, found without loading it where the database can. */
  bytesOf(column: string): RawBuilder<number>
  /** As text, what makes an expression compare by its bytes. */
  readonly bytewise: string
  /** The id of the current transaction's entry in the change log. */
  readonly changeId: RawBuilder<number>
  readonly horizon: { readonly [Part in keyof Horizon]: RawBuilder<Horizon[Part]> }
  /** An expression that wakes the other instances once the transaction commits. */
  notify(origin: string): RawBuilder<unknown>
  /** A statement whose placeholders are `$1`, `$2` and so on. */
  statement<Row>(text: string, values: readonly unknown[]): Compilable<Row>
  /** As text, an expression that wakes every instance's consumers once the transaction commits. */
  readonly announceEvents: string
  /** As text, a query for each `item` of a parameter that is a JSON list, with its `position`. */
  jsonItems(parameter: string): string
  /** As text, the rest of a condition that a column is among the few results of a query, each found by an index. */
  among(query: string): string
  /** Whether writers run side by side, so that one must lock the rows that it relies on. */
  readonly locksRows: boolean
  readonly hasRowSecurity: boolean
  /** Where one statement can both check and change a counter. */
  readonly countingAtOnce?: (sql: SqlAccess) => CountAtOnce
}

/** What a write announces in place of its origin when it has events to deliver. */
export const eventsOrigin = 'events'

/** Runs polls, and passes on the origin of each write that it hears of. */
export interface PollConnection {
  readonly read: Run
  listen?(heard: (origin: string | undefined) => void): void
}

/** A driver as the store needs it. Every wait in it times out. */
export interface Database {
  readonly dialect: Dialect
  /** Says which database this is, for messages. */
  readonly label: string
  readonly pollMs: number
  /** The longest wait for a connection, a lock or a statement. */
  readonly timeoutMs: number
  /** See `Storage.readsWait`. */
  readonly readsWait?: boolean
  /** Finds the schema that holds the store's tables, or `undefined` before they are made. */
  locate(run: Run): Promise<string | undefined>
  /** Makes the tables that this transaction creates go into the right schema. `found` is the result of `locate`. */
  prepareMigration?(run: Run, found: string | undefined): Promise<void>
  /** Sees committed rows only. */
  readonly read: Run
  /** `read` on a driver that blocks, or `undefined` where that would have to wait. */
  readonly readAtOnce?: ReadAtOnce
  /** Commits one statement. */
  readonly change: Run
  /** Each statement of `work` sees all that was committed before it began. */
  transaction<A>(
    locks: readonly Lock[],
    work: (run: Run, control: TransactionControl) => Promise<A>,
    owner?: Owner,
  ): Promise<A>
  readonly pollConnection: PollConnection
  close(): Promise<void>
}

/** Splits rows among statements, so that the time-out of one statement suits a batch of any size. */
export function* inParts<Row>(rows: readonly Row[], size = 2000): Generator<readonly Row[]> {
  for (let at = 0; at < rows.length; at += size) yield rows.slice(at, at + size)
}
