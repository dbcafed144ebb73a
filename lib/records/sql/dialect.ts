import type { Awaitable } from '../../core/awaitable.js'
import type { Operator } from '../definitions.js'
import type { IdKind } from '../ids.js'
import type { Requester } from '../requester.js'
import type { Parameter, Scalar, Sql } from './fragment.js'

export type Query = <Row>(text: string, values: readonly Scalar[]) => Awaitable<readonly Row[]>

export interface TableName {
  readonly schema?: string
  readonly name: string
}

/** Prints a comparison of a column with a bound. A time is given as milliseconds since 1970. */
export type Comparer = (field: Sql, operator: Operator, bound: (requester: Requester) => number) => Sql

export const symbols: Readonly<Record<Operator, Sql>> = { lt: ['<'], lte: ['<='], gt: ['>'], gte: ['>='] }

export interface Column {
  readonly name: string
  /** As the database names it. */
  readonly type: string
  /** Absent when the column cannot hold an id. */
  readonly kind: IdKind | undefined
  /** Whether its `=` may hold for texts that differ, as it does under a collation that ignores case. */
  readonly loose: boolean
  /** Whether it is a key of its table by itself. */
  readonly unique: boolean
  readonly nullable: boolean
  /** The values to look for in the column's index, to find a text. */
  readonly keysFor: (text: Sql) => readonly Sql[]
  /** Whether the column equals one of the values, by its own type and collation. */
  readonly equals: (field: Sql, values: readonly (string | number | boolean)[]) => Sql
  /** What it can be compared as: a number, a time of the database's own type, or a time in text. */
  readonly compareAs: { readonly number?: Comparer; readonly time?: Comparer; readonly text?: Comparer }
}

/** One way to go on from a row of a recursive query. `tables` are joined in their order. */
export interface Step {
  readonly select: Sql
  readonly tables: readonly Sql[]
  readonly where: Sql
}

/** The few things that SQLite and PostgreSQL say differently. */
export interface Dialect {
  /** The table's schema and columns. It resolves to `undefined` when there is no such table. */
  describe(query: Query, table: TableName): Promise<{ schema: string; columns: readonly Column[] } | undefined>
  /** Those of the tables of which row-level security hides rows from this connection. Absent where there is none. */
  readonly partlyHidden?: (query: Query, tables: readonly Required<TableName>[]) => Promise<string[]>
  identifier(...names: readonly string[]): Sql
  placeholder(position: number): string
  /** A parameter that holds the canonical text of a value of that kind, or null. */
  parameter(kind: IdKind, value: Parameter): Sql
  /** The canonical text of a value, which compares byte for byte. */
  text(value: Sql): Sql
  /** The value that has this canonical text, or else NULL. */
  parse(kind: Exclude<IdKind, 'text'>, text: Sql): Sql
  /** An integer of any width as one of the widest. */
  widen(integer: Sql): Sql
  /** Whether the text of `value` has `part` in it, in either case. */
  contains(value: Sql, part: Sql): Sql
  /** The strings in a JSON array as a table named `alias`, and its column. */
  elements(json: Parameter, alias: Sql): { table: Sql; id: Sql }
  /** How a boolean of `where` is stored in a column that can hold an id. */
  booleanText(value: boolean): string
  /**
   * The body of the recursive query `name`, which has a column `id`. The steps read a row of it as `previous`. It drops
   * repeated rows, so a loop in the data ends it.
   */
  recursion(first: Sql, name: Sql, previous: Sql, steps: readonly Step[]): Sql
  /** Whether a column holds one of a query's values, in a form that the column's index serves, also beside an `or`. */
  indexedIn(field: Sql, query: Sql): Sql
  /** The same condition, with a hint to the planner that it leaves most rows, or few. */
  leavingMost(condition: Sql): Sql
  /** With `id`, a column that is not NULL, the hint also counts against a planner's own statistics. */
  leavingFew(condition: Sql, id?: Sql): Sql
  /** Of two conditions that mean the same: the first for a statement's first moments, and the other if it runs on. */
  readonly switching?: (early: Sql, late: Sql) => Sql
  /** Ends a correlated subquery, so that it is asked row by row and never computed for a whole table. */
  readonly rowByRow: Sql
  /** Whether each statement is a round trip to a server. */
  readonly remote: boolean
  /** How many levels of parentheses a condition may have. */
  readonly nesting: number
}
