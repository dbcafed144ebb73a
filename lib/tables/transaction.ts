import type pg from 'pg'
import type { TenantryTransaction } from '../setup/types.js'
import { quoteName } from '../store/sql/database.js'
import { TenantClient } from './pool/client.js'
import { createPool } from './pool/pool.js'
import type { Confinement, Loan } from './pool/session.js'
import { createTurns } from './pool/turns.js'

/** The statement that brings back the role that a transaction has now, which is `none` unless the pool sets one. */
export const restoringRole = async (transaction: TenantryTransaction): Promise<string> => {
  const [row] = await transaction.query<{ role: string }>(`select current_setting('role') as role`)
  return `set local role ${row === undefined || row.role === 'none' ? 'none' : quoteName(row.role)}`
}

/** The same transaction, in which the application's own statements are confined. */
export const confineTransaction = (
  transaction: TenantryTransaction,
  own: pg.Pool,
  confinement: Confinement,
  restore: string,
): TenantryTransaction & { readonly pool: pg.Pool } => {
  const turns = createTurns()
  const loan = (): Loan => ({ client: transaction.connection as pg.Client, turns, restore, giveBack: () => undefined })
  const pool = createPool({ pool: own, borrow: async () => loan() }, confinement)

  // An ORM gives its connection back after each query, and ends it when it is destroyed.
  const keptOpen = { release: () => undefined, end: async () => undefined }
  let client: TenantClient | undefined
  const connection = (): TenantClient => (client ??= Object.assign(new TenantClient(loan(), confinement), keptOpen))

  const query = async (text: string, values: readonly unknown[] = []): Promise<unknown[]> => {
    const results = (await connection().query(text, values)) as pg.QueryResult | pg.QueryResult[]
    return [results].flat().at(-1)?.rows ?? []
  }

  const nested: TenantryTransaction['transaction'] = (work, ...rest) => {
    const confined: typeof work = (inner) => work(confineTransaction(inner, own, confinement, restore))
    return transaction.transaction(typeof work === 'function' ? confined : work, ...rest)
  }

  return Object.freeze(
    Object.create(transaction, {
      query: { value: query, enumerable: true },
      pool: { value: pool },
      transaction: { value: nested, enumerable: true },
      connection: { get: connection },
    }),
  )
}
