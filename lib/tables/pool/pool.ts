import type pg from 'pg'
import { tenantryError } from '../../core/errors.js'
import { loadDriver } from '../../store/sql/postgres/session.js'
import { answer, callbackOf, isSubmittable, runQuery, TenantClient } from './client.js'
import { type Confinement, createSession, type Loan } from './session.js'
import { createTurns } from './turns.js'

/** Where a tenant's pool gets its connections. */
interface Lender {
  /** The application's pool, whose size and counts are reported. */
  readonly pool: pg.Pool
  borrow(): Promise<Loan>
}

/** A tool that does not know a pool when it sees one takes it for the options of a new pool, which is not confined. */
function NoClient(): never {
  throw tenantryError(
    'invalid-configuration',
    "A tenant's pool was taken for the options of another pool. Is a second copy of the package pg installed? Run: npm ls pg",
  )
}

type PoolClass = new (lender: Lender, confinement: Confinement) => object

/** ORMs ask whether they were given a `pg.Pool`, so this is a subclass. It never opens a connection of its own. */
const definePool = (): PoolClass =>
  class TenantPool extends (loadDriver().Pool as new (options: object) => object) {
    readonly Client = NoClient
    readonly #lender: Lender
    readonly #confinement: Confinement

    constructor(lender: Lender, confinement: Confinement) {
      super({ max: lender.pool.options.max, Client: NoClient })
      this.#lender = lender
      this.#confinement = confinement
    }

    connect(callback?: (error: unknown, client?: TenantClient, release?: () => void) => void): unknown {
      const connected = this.#lender.borrow().then((loan) => new TenantClient(loan, this.#confinement))
      if (callback === undefined) return connected
      return answer(connected, (error: unknown, client?: TenantClient) =>
        callback(error ?? undefined, client, client?.release ?? (() => undefined)),
      )
    }

    query(...args: unknown[]): unknown {
      return answer(this.#query(args), callbackOf(args))
    }

    async #query(args: readonly unknown[]): Promise<unknown> {
      if (isSubmittable(args[0])) throw tenantryError('invalid-value', 'A cursor needs a client. Call connect first.')
      const session = createSession(await this.#lender.borrow(), this.#confinement)
      try {
        return await runQuery(session, args)
      } catch (error) {
        // Leads back to the caller, and not to the socket.
        Error.captureStackTrace(error as Error)
        throw error
      } finally {
        session.release()
      }
    }

    /** An ORM ends its pool when it is destroyed, but the connections are the application's. */
    end(callback?: unknown): unknown {
      return answer(Promise.resolve(), callback)
    }

    get totalCount(): number {
      return this.#lender.pool.totalCount
    }

    get idleCount(): number {
      return this.#lender.pool.idleCount
    }

    get waitingCount(): number {
      return this.#lender.pool.waitingCount
    }
  }

let TenantPool: PoolClass | undefined

export const createPool = (lender: Lender, confinement: Confinement): pg.Pool =>
  new (TenantPool ??= definePool())(lender, confinement) as pg.Pool

export const lenderOf = (pool: pg.Pool): Lender => ({
  pool,
  borrow: async () => {
    const client = await pool.connect()
    return { client, turns: createTurns(), giveBack: (broken) => client.release(broken) }
  },
})
