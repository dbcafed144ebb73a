import { hash } from 'node:crypto'
import type pg from 'pg'
import type { BoundStatement } from '../settings.js'
import type { Preamble } from './wire.js'

// Planning the confining statement costs more than running it, so it is prepared once for each connection. It holds no
// tenant and no row. Behind a pooler the next transaction may reach another server process, so there it is not.

/** For a connection that leads straight to the server, the names of the statements that were prepared on it, by text. */
const connections = new WeakMap<pg.Client, Map<string, string> | 'unprepared'>()

const backendId: BoundStatement = { text: 'select pg_backend_pid()', values: [] }

/** The cheapest safe way to send `statement` on this connection. */
export const preferPrepared = (client: pg.Client, statement: BoundStatement): Preamble[] => {
  const names = connections.get(client)
  if (names === 'unprepared') return [statement]
  if (names === undefined) {
    // A pooler greets its clients with a process id of its own making.
    const { processID } = client as { processID?: unknown }
    const done = (id: unknown): unknown => connections.set(client, id === String(processID) ? new Map() : 'unprepared')
    return [statement, { ...backendId, done }]
  }
  const { text, values } = statement
  const known = names.get(text)
  if (known !== undefined) return [{ name: known, values }]
  const name = `tenantry_${hash('sha256', text).slice(0, 16)}`
  return [{ name, text, values, done: () => names.set(text, name) }]
}

/** Whether a query failed unrun because the application has dropped the statement, as `discard all` does. */
export const wasDiscarded = (client: pg.Client, error: Error & { code?: unknown }): boolean => {
  const names = connections.get(client)
  const discarded =
    error.code === '26000' && names instanceof Map && [...names.values()].some((name) => error.message.includes(name))
  if (discarded) connections.set(client, 'unprepared')
  return discarded
}
