import { createRequire } from 'node:module'
import { LRUCache } from 'lru-cache'
import { isArrayBuffer, isBytes } from '../../../core/kinds.js'
import { checkDefinition, isRecord } from '../../../core/options.js'
import libsqlPeer from '../../../core/peers/libsql.cjs'
import { loadPeer } from '../../../core/peers/load.js'

type Row = Record<string, unknown>

interface Statement {
  /** Whether it gives rows. `node:sqlite` does not say. */
  readonly reader?: boolean
  all(...values: unknown[]): Row[]
  run(...values: unknown[]): unknown
}

/** What libsql, better-sqlite3 and `node:sqlite` have in common. */
interface DriverDatabase {
  readonly inTransaction?: boolean
  readonly isTransaction?: boolean
  prepare(text: string): Statement
  exec(text: string): unknown
  close(): unknown
}

export type Driver = new (path: string, options: { timeout: number }) => DriverDatabase

/** One connection, which never waits: where another holds a lock, it throws an error that `isBusy`. */
export interface Connection {
  /** The driver's own object. */
  readonly database: object
  /** The rows as the driver gives them. */
  all(text: string, values: readonly unknown[]): Row[]
  execute(statements: string): void
  inTransaction(): boolean
  close(): void
}

const SQLITE_BUSY = 5

/** libsql frees a statement only when it is collected as garbage, so those in use are kept. */
const statementsKept = 500

export const isBusy = (error: unknown): boolean => {
  const { code, errcode } = error as { code?: unknown; errcode?: unknown }
  return typeof errcode === 'number' ? (errcode & 0xff) === SQLITE_BUSY : String(code).startsWith('SQLITE_BUSY')
}

/** libsql gives bytes as an `ArrayBuffer`, and `node:sqlite` as a `Uint8Array`. */
export const withBuffers = (row: Row): unknown => {
  for (const name in row) {
    const value = row[name]
    if (isArrayBuffer(value)) row[name] = Buffer.from(value)
    else if (isBytes(value)) row[name] = Buffer.from(value.buffer, value.byteOffset, value.byteLength)
  }
  return row
}

export const driverFor = (given: unknown): Driver => {
  if (given === undefined) return loadPeer<Driver>(libsqlPeer, 'sqliteStore')
  const methods: unknown = typeof given === 'function' ? given.prototype : undefined
  checkDefinition(
    isRecord(methods) && typeof methods.prepare === 'function' && typeof methods.exec === 'function',
    'sqliteStore: driver must be a class, and not an open database or a module: Database of libsql or better-sqlite3, or DatabaseSync of node:sqlite.',
  )
  return given as Driver
}

const otherPackage = /[\\/]node_modules[\\/](better-sqlite3|sqlite3)[\\/]/

/** Finds what this thread has loaded so far, and so misses a driver that is bundled or comes later. */
const otherDriver = (): string | undefined => {
  const { moduleLoadList } = process as { moduleLoadList?: readonly string[] }
  if (moduleLoadList?.includes('NativeModule sqlite')) return 'node:sqlite'
  const files = Object.keys(createRequire(process.execPath).cache ?? {})
  return files.map((file) => otherPackage.exec(file)?.[1]).find((name) => name !== undefined)
}

let warned = false

/** It cannot tell which files the other driver opens, so it only warns. */
export const warnOfOtherDriver = (): void => {
  const other = warned ? undefined : otherDriver()
  if (other === undefined) return
  warned = true
  process.emitWarning(
    `sqliteStore uses libsql, and this process has also loaded ${other}. Two drivers on one file lose committed writes. Pass the class that you open the file with as driver, or libsql's if nothing else opens it.`,
    { code: 'TENANTRY_SQLITE_DRIVERS' },
  )
}

type Prepared = (values: readonly unknown[]) => Row[]

const preparedOf = (statement: Statement): Prepared => {
  const { reader } = statement
  if (reader === undefined) return (values) => statement.all(...values)
  if (reader) return (values) => statement.all(values)
  return (values) => {
    statement.run(values)
    return []
  }
}

export const connect = (Database: Driver, path: string): Connection => {
  const database = new Database(path, { timeout: 0 })
  if ((database.inTransaction ?? database.isTransaction) === undefined) {
    database.close()
    checkDefinition(false, 'sqliteStore cannot use this driver. node:sqlite serves from Node 22.16 on.')
  }
  const inTransaction = (): boolean => (database.inTransaction ?? database.isTransaction) === true
  const statements = new LRUCache<string, Prepared>({ max: statementsKept })
  let unfinished: (() => unknown) | undefined

  const prepare = (text: string): Prepared => {
    const prepared = preparedOf(database.prepare(text))
    statements.set(text, prepared)
    return prepared
  }

  const finishing = (run: () => Row[]): Row[] => {
    unfinished = undefined
    try {
      return run()
    } catch (error) {
      if (isBusy(error) && !inTransaction()) unfinished = () => finishing(run)
      throw error
    }
  }

  return {
    database,
    all: (text, values) => {
      // libsql leaves a read that met a lock in progress, and until it ends, all later ones would share one snapshot.
      unfinished?.()
      const run = statements.get(text) ?? prepare(text)
      return finishing(() => run(values))
    },
    execute: (text) => void database.exec(text),
    inTransaction,
    close: () => {
      statements.clear()
      database.close()
    },
  }
}
