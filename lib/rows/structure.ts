import type { IdKind } from '../records/ids.js'
import type { TableName } from './declarations.js'

/** Runs one statement, with the database's own placeholders, and resolves to its rows. */
export type Query = <Row>(text: string, values?: readonly unknown[]) => Promise<Row[]>

export interface Column {
  readonly name: string
  readonly type: string
  /** How it would hold a tenant's id, or `null` if it cannot. */
  readonly kind: IdKind | null
  /** Whether its own equality takes two different texts for the same, as a case-insensitive column does. */
  readonly loose: boolean
  /** On PostgreSQL, the quoted schema of its type. */
  readonly typeSchema?: string
}

export type TenantColumn = Column & { readonly kind: IdKind }

export interface ForeignKey {
  readonly name: string
  /** The `id` of the table that it refers to. */
  readonly target: string
  /** Each column with the one that it refers to, and the SQL that stands between them in a comparison. */
  readonly pairs: readonly { readonly column: string; readonly target: string; readonly equals: string }[]
  /** Whether tables may inherit from its target. It does not refer to their rows. */
  readonly only?: boolean
  readonly validated: boolean
  /** Whether a change of the target can make a row refer to its column's default. */
  readonly setsDefault: boolean
}

/** A table as its database describes it. */
export interface Structure {
  /** Its name in SQL, with its schema. */
  readonly id: string
  readonly name: string
  readonly kind: 'table' | 'partitioned table' | 'view' | 'materialized view' | 'foreign table'
  readonly columns: readonly Column[]
  /** The columns that tell its rows apart: the primary key, or the database's own. */
  readonly rowKey: readonly string[]
  readonly foreignKeys: readonly ForeignKey[]
}

/** Resolves to one entry for each name, which is `undefined` where there is no such table. */
export type Describe = (query: Query, names: readonly TableName[]) => Promise<(Structure | undefined)[]>

export interface Statement {
  readonly text: string
  readonly values: readonly unknown[]
}

/** What export and erasure say differently in each database. `row` is the name of a table in the statement. */
export interface RowDialect {
  readonly describe: Describe
  /** Those of the tables in which a policy keeps this connection from reading some rows, or from deleting them. */
  hidden(query: Query, ids: readonly string[], deleting: boolean): Promise<string[]>
  /** The condition that a row's tenant is exactly this one, whose id fits the column. */
  ofTenant(column: TenantColumn, row: string, tenantId: string): Statement
  /** SQL for a text that spells this value as a constant. */
  literalOf(value: string): string
  /** The rows that `from` gives under the name `own`, as JSON that has lost no digit. */
  readRows(query: Query, table: Structure, from: string, values: readonly unknown[]): Promise<unknown[]>
  /** The same deletions, with foreign keys checked only after the last of them. */
  together(deletions: readonly Statement[]): Statement[]
}
