import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { isTenantryError, messageOf, tenantryError } from '../../../core/errors.js'
import { checkDefinition } from '../../../core/options.js'
import { createWriteLock } from '../../write-lock.js'
import { type Database, rawQuery, type ReadAtOnce, type Run, timeoutFor } from '../database.js'
import { connect, type Connection, type Driver, driverFor, isBusy, withBuffers } from './connection.js'
import { sqliteDialect } from './dialect.js'
import { completeTransaction } from './transaction.js'

const inMemory = ':memory:'

/** With `synchronous = full` a commit waits for the disk. On macOS that takes `fullfsync` too. */
const settings = `pragma journal_mode = wal; pragma synchronous = full; pragma fullfsync = on;
  pragma journal_size_limit = ${64 * 1024 * 1024}`

/** The driver's calls block, so a long run of them stops this often to let timers and requests through. */
const turnMs = 10

/** The driver reports all of these as error 14. */
const checkAccess = (path: string): void => {
  const folder = dirname(path)
  if (!existsSync(folder)) throw new Error(`the folder ${folder} does not exist. Create it first.`)
  if (!existsSync(path)) return accessSync(folder, constants.W_OK)
  if (statSync(path).isDirectory()) throw new Error('it is a directory. Name a file inside it.')
  accessSync(path, constants.R_OK)
}

const open = (driver: Driver, path: string, label: string): { writer: Connection; reader: Connection } => {
  try {
    if (path !== inMemory) checkAccess(path)
    const writer = connect(driver, path)
    return { writer, reader: path === inMemory ? writer : connect(driver, path) }
  } catch (cause) {
    if (isTenantryError(cause)) throw cause
    throw tenantryError('store-unavailable', `${label} cannot be opened: ${messageOf(cause)}`, { cause })
  }
}

/** Writes take turns on one connection. Reads have another, so they never see an open transaction or wait for one. */
export const sqliteDatabase = (file: string, timeoutMs: number, driver?: unknown): Database => {
  checkDefinition(
    typeof file === 'string' && file !== '' && !/\0|^[a-z]{2,}:\/\//i.test(file),
    'sqliteStore needs file, which is the path of the database and not a URL.',
  )
  const path = file === inMemory ? file : resolve(file)
  const label = `The SQLite database ${path}`
  const { writer, reader } = open(driverFor(driver), path, label)
  const writeLock = createWriteLock(timeoutMs)
  let configured = false
  let lastLocked = 0
  let lastTurn = 0

  const isTurnOver = (): boolean => performance.now() - lastTurn > turnMs

  const pause = async (): Promise<void> => {
    if (!isTurnOver()) return
    await nextTurn()
    lastTurn = performance.now()
  }

  /** SQLite's own wait would stop the event loop, and with it a store in this process that holds the lock. */
  const whenFree = async <A>(attempt: () => A, since: number, limitMs = timeoutMs): Promise<A> => {
    await pause()
    for (;;) {
      try {
        return attempt()
      } catch (cause) {
        if (!isBusy(cause)) throw cause
        if (performance.now() - since >= limitMs) {
          throw new Error(`the database is locked by another writer, and stayed so for ${limitMs} ms.`, { cause })
        }
      }
      await sleep(1 + Math.random() * 4)
    }
  }

  // Even one statement takes the lock first: libsql never resets one that met a lock, and it then blocks each commit.
  const begin = (): void => {
    if (!configured) writer.execute(settings)
    configured = true
    writer.execute('begin immediate')
  }

  const transaction: Database['transaction'] = (_locks, work, owner) => {
    const queued = performance.now()
    return writeLock(owner === 'application' ? owner : 'store', async () => {
      // Time spent behind this store's own writes does not count.
      await whenFree(begin, Math.max(queued, lastLocked), timeoutFor(owner, timeoutMs))
      return completeTransaction(writer, pause, work).finally(() => (lastLocked = performance.now()))
    })
  }

  /**
   * Holds the file's lock for no longer than one call. Pruning runs in the background, and if it paused with the lock,
   * a blocking write on the application's own connection would wait for it in vain.
   */
  const change: Run = async <Row>(query: Parameters<Run>[0]) => {
    const [queued, { sql, parameters }] = [performance.now(), query.compile()]
    const commit = (): Row[] => {
      begin()
      try {
        const rows = writer.all(sql, parameters)
        writer.execute('commit')
        return rows.map(withBuffers) as Row[]
      } finally {
        if (writer.inTransaction()) writer.execute('rollback')
        lastLocked = performance.now()
      }
    }
    return writeLock('store', () => whenFree(commit, Math.max(queued, lastLocked)))
  }

  const readCommitted: Run = async <Row>(query: Parameters<Run>[0]) => {
    const { sql, parameters } = query.compile()
    return (await whenFree(() => reader.all(sql, parameters), performance.now())).map(withBuffers) as Row[]
  }
  const read: Run = reader === writer ? (query) => writeLock('reader', () => readCommitted(query)) : readCommitted

  const readAtOnce: ReadAtOnce = <Row>(text: string, values: readonly unknown[]) => {
    if (reader === writer || isTurnOver()) return undefined
    try {
      return reader.all(text, values).map(withBuffers) as Row[]
    } catch (error) {
      if (isBusy(error)) return undefined
      throw error
    }
  }

  return {
    dialect: sqliteDialect,
    label,
    pollMs: 100,
    readsWait: reader === writer,
    timeoutMs,
    locate: async (run) => {
      const found = await run(rawQuery(`select 1 from sqlite_schema where name = 'tenantry_migrations'`))
      return found.length === 0 ? undefined : 'main'
    },
    read,
    readAtOnce,
    change,
    transaction,
    pollConnection: { read },
    close: async () => {
      try {
        // libsql lets go of the file only when its statements are collected. Until then, this leaves it complete.
        writer.execute('pragma wal_checkpoint(truncate)')
      } catch {
        // Whatever stays in the write-ahead log is durable there.
      }
      for (const connection of new Set([reader, writer])) connection.close()
    },
  }
}
