import { hash } from 'node:crypto'
import type pg from 'pg'
import { show, tenantryError } from '../core/errors.js'
import { checkDefinition, isRecord } from '../core/options.js'
import { isStorable } from '../records/ids.js'
import { tablesOf } from '../rows/declarations.js'
import type { Query } from '../rows/structure.js'
import type { Tenantry } from '../setup/types.js'
import { backendOf } from '../store/store.js'
import type { Target } from './protection/protect.js'
import { memberSuffix } from './protection/steps.js'

/** PostgreSQL cuts a name at 63 bytes, and a second role is named after this one. */
const longestRole = 63 - memberSuffix.length

const checkRole = (role: unknown, user: string): void =>
  checkDefinition(
    role === undefined ||
      (typeof role === 'string' &&
        isStorable(role) &&
        !/^(none|public|pg_.*|)$/s.test(role) &&
        Buffer.byteLength(role) <= longestRole),
    `${user}: role must be a name of 1 to ${longestRole} bytes that PostgreSQL does not reserve, but is ${show(role)}.`,
  )

/** Roles belong to the whole server, so each database has its own. */
const roleFor = (database: string): string => {
  const role = `tenantry_${database}`
  return Buffer.byteLength(role) <= longestRole ? role : `tenantry_${hash('sha256', database).slice(0, 32)}`
}

export const checkPool = (pool: unknown, user: string): pg.Pool => {
  checkDefinition(
    isRecord(pool) && typeof pool.connect === 'function' && isRecord(pool.options) && 'totalCount' in pool,
    `${user}: pool must be a Pool of the package pg, and not a Client or a URL.`,
  )
  return pool as unknown as pg.Pool
}

/** Runs `work` in a transaction on one of the pool's connections. */
export const inTransaction = async <A>(pool: pg.Pool, work: (query: Query) => Promise<A>): Promise<A> => {
  const client = await pool.connect()
  let broken = false
  const onError = (): void => void (broken = true)
  client.on('error', onError)
  try {
    checkDefinition('connection' in client, "A tenant's pool needs the JavaScript client of pg, and not pg-native.")
    // Each statement must see what a process that had its turn first has committed.
    await client.query('begin isolation level read committed')
    // After a migration the statistics of the catalogs are stale, and the planner would scan them once for each table.
    await client.query('set local enable_seqscan = off; set local jit = off')
    const result = await work(async (text, values = []) => (await client.query(text, [...values])).rows)
    await client.query('commit')
    return result
  } catch (error) {
    await client.query('rollback').catch(onError)
    throw error
  } finally {
    client.release(broken)
    if (!broken) client.off('error', onError)
  }
}

interface Identity {
  readonly database: string
  readonly id: string
  readonly login: string
  readonly user_schema: string | null
}

const identityQuery = `select datname::text as database, oid::text as id, session_user::text as login,
    (select quote_ident(nspname) from pg_namespace where nspname = current_user) as user_schema
  from pg_database where datname = current_database()`

/** Finds out what is to be protected. `user` is the function that asks, for messages. */
export const targetOf = async (
  { tenantry, pool, role }: { readonly tenantry: Tenantry; readonly pool: unknown; readonly role?: string },
  user: string,
): Promise<Target> => {
  const declared = tablesOf(tenantry, user)
  checkRole(role, user)
  const backend = backendOf(tenantry.store, user)
  const { sql } = backend
  if (!sql?.dialect.hasRowSecurity) {
    throw tenantryError(
      'invalid-configuration',
      `${user} needs postgresStore. SQLite and the other stores have no row-level security, so there each query must name its tenant.`,
    )
  }
  backend.requireFormat(2, user)
  const [own] = (await checkPool(pool, user).query<Identity>(identityQuery)).rows as [Identity]
  const [stores] = (await sql.query<Identity>(identityQuery)) as [Identity]
  if (own.database !== stores.database || own.id !== stores.id) {
    throw tenantryError(
      'invalid-configuration',
      `${user}: the pool leads to the database ${show(own.database)}, and the store to another, ${show(stores.database)}. Use one for both.`,
    )
  }
  return {
    role: role ?? roleFor(own.database),
    logins: [...new Set([own.login, stores.login])],
    userSchema: own.user_schema,
    declared,
    shares: { schema: sql.schema, name: 'tenantry_shares', owner: { tenant: 'tenant' }, listed: false },
  }
}
