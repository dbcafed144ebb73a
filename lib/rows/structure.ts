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

export interface ForeignKey {
  readonly name: string
  /** The `id` of the table that it refers to. */
  readonly target: string
  /** Each column with the one that it refers to, and the SQL that stands between them in a comparison. */
  readonly pairs: readonly { readonly column: string; readonly target: string; readonly equals: string }[]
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
  readonly primaryKey: readonly string[]
  readonly foreignKeys: readonly ForeignKey[]
}

/** Resolves to one entry for each name, which is `undefined` where there is no such table. */
export type Describe = (query: Query, names: readonly TableName[]) => Promise<(Structure | undefined)[]>
