import { join } from 'node:path'
import { Kysely, PostgresDialect, type SqliteDatabase, SqliteDialect } from 'kysely'
import Libsql from 'libsql'
import pg from 'pg'
import type { Context } from 'tenantry'
import { postgresStore } from 'tenantry/postgres'
import { sqliteStore } from 'tenantry/sqlite'
import { openTenantDatabase } from 'tenantry/tables'
import { setUpTenantry, type TrackerTenantry } from './tenantry.js'

export type Db = Kysely<{
  projects: { tenant_id: string; id: string; owner_id: string; name: string; status: string; created_at: string }
  teams: { tenant_id: string; id: string }
  subscriptions: { tenant_id: string; id: string; status: string }
}>

const schema = `
  create table if not exists projects (tenant_id text not null, id text not null, owner_id text not null,
    name text not null, status text not null, created_at text not null, primary key (tenant_id, id));
  create table if not exists teams (tenant_id text not null, id text not null, primary key (tenant_id, id));
  create table if not exists subscriptions (tenant_id text primary key, id text not null, status text not null)`

/** Every part of the set-up, bound to one transaction. */
export type Tx = Parameters<Parameters<TrackerTenantry['transaction']>[0]>[0]

/**
 * One database holds the tracker's tables and Tenantry's. On PostgreSQL each `Db` reaches its context's tenant alone.
 * SQLite cannot enforce that, so the tracker's queries still name the tenant.
 */
export interface Data {
  readonly tenantry: TrackerTenantry
  dbFor(context: Context): Db
  /** Changes Tenantry's tables and the tracker's in one transaction. */
  write<Result>(context: Context, work: (tx: Tx, db: Db) => Promise<Result>): Promise<Result>
  close(): Promise<void>
}

const openPostgres = async (folder: string, secret: string, url: string): Promise<Data> => {
  const pool = new pg.Pool({ connectionString: url }).on('error', (error) => console.error(error.message))
  await pool.query(schema)
  const tenantry = setUpTenantry(await postgresStore({ url, schema: 'tenantry' }), folder, secret)
  const database = await openTenantDatabase({ tenantry, pool })
  const dbOn = (pool: pg.Pool): Db => new Kysely({ dialect: new PostgresDialect({ pool }) })
  return {
    tenantry,
    dbFor: (context) => dbOn(database.poolFor(context)),
    write: (context, work) => database.transaction(context, (tx) => work(tx, dbOn(tx.pool))),
    close: () => tenantry.close().finally(() => pool.end()),
  }
}

const openSqlite = async (folder: string, secret: string): Promise<Data> => {
  const file = join(folder, 'tracker.db')
  // Two drivers on one file would lose writes, so the store gets the one that Kysely uses.
  const tenantry = setUpTenantry(await sqliteStore({ file, driver: Libsql }), folder, secret)
  const reader = new Libsql(file)
  reader.exec(schema)
  const dbOn = (database: unknown): Db =>
    new Kysely({ dialect: new SqliteDialect({ database: database as SqliteDatabase }) })
  return {
    tenantry,
    dbFor: () => dbOn(reader),
    write: (_context, work) => tenantry.transaction((tx) => work(tx, dbOn(tx.connection))),
    close: () => tenantry.close().finally(() => reader.close()),
  }
}

export const openData = (folder: string, secret: string, url?: string): Promise<Data> =>
  url ? openPostgres(folder, secret, url) : openSqlite(folder, secret)
