// The one way in which anything is written: locks, authority, version, the change, and all that follows its commit.
import type { Awaitable } from '../core/awaitable.js'
import type { Context } from '../core/context.js'
import { invalidValue, isTenantryError, tenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { checkDefinition } from '../core/options.js'
import type { Cache } from './cache/cache.js'
import { readingThrough } from './cache/snapshot.js'
import { callAdapter, withinTime } from './calls.js'
import type { Check, Command } from './command.js'
import { createEffects, type Effects } from './effects.js'
import type { Reader } from './reader.js'
import type { Locks, Storage, StorageTransaction } from './storage.js'
import type { OpenTransaction } from './transaction.js'
import { actorOf, type WriteOptions } from './write-options.js'
import { createJournal, createWriter, type Journal, type Writer } from './writer.js'

/** Who asks for a command, and where it is about to run. */
export interface Claim extends Pick<WriteOptions, 'needs'>, Pick<Command, 'tenantId' | 'authority' | 'operator'> {
  readonly as: Context
  /** The store that is written to, which need not be the one that keeps the grants. */
  readonly storage: Storage
  /** Whether the application's transaction may hold locks already. */
  readonly inTransaction: boolean
}

export interface Authorization {
  readonly check: Check
  /** What a write in a tenant relies on the host for: the rights of an operator, or of the staff member behind a visit. */
  readonly hostCheck?: Check
}

/** Judges callers by one permission checker. It gives the checks for the write's transaction, or refuses at once. */
export type Authority = (claim: Claim) => Promise<Authorization>

/** Stores the events of a command, in its transaction. */
export type Recorder = (writer: Writer, journal: Journal) => Promise<void>

export interface CommandOptions extends WriteOptions {
  readonly ifNoneMatch?: string
  readonly authority?: Authority
}

type RunOptions = CommandOptions & { readonly recorder?: Recorder }

export type Runner = <A>(command: Command<A>, options: RunOptions, joined?: OpenTransaction) => Promise<A>

/** Code of the application's that waits for the very write that asked it would otherwise hold the locks for good. */
export const askInsideWrite = <A>({ timeoutMs }: Storage, answer: Awaitable<A>): Promise<A> =>
  withinTime(timeoutMs, answer, () =>
    tenantryError(
      'resolver-failed',
      `A resolver or veto gave no answer within ${timeoutMs} ms inside a write. It must not write, since it would wait for the write that asked it.`,
    ),
  )

/** The value may be a whole header. A proxy that compresses a reply marks its tag as weak. */
const lists = (value: string, version: string | undefined): boolean =>
  version !== undefined && value.split(',').some((item) => ['*', version, `W/${version}`].includes(item.trim()))

const checkVersion = async (command: Command<unknown>, options: CommandOptions, reader: Reader): Promise<void> => {
  const { ifMatch, ifNoneMatch } = options
  if (ifMatch === undefined && ifNoneMatch === undefined) return
  if (command.version === undefined) throw invalidValue('What this write changes has no version. Leave ifMatch out.')
  const version = await command.version(reader)
  if (ifMatch !== undefined && !lists(ifMatch, version)) {
    throw tenantryError('stale-edit', 'Someone else has changed this since it was read. Read it again, then edit.')
  }
  if (ifNoneMatch !== undefined && lists(ifNoneMatch, version))
    throw tenantryError('stale-edit', 'This exists already.')
}

/** How long a write may have queued and still try a store that has just failed the write before it. */
const patienceMs = 1000

/** Runs work in turn for each key, so that writers who would wait for one lock do not each hold a connection. */
const createQueue = (): (<A>(key: TenantId, work: () => Promise<A>) => Promise<A>) => {
  const tails = new Map<TenantId, Promise<unknown>>()
  return (key, work) => {
    const queued = performance.now()
    const turn = (tails.get(key) ?? Promise.resolve()).then(work, (error: unknown) => {
      if (isTenantryError(error, 'store-unavailable') && performance.now() - queued > patienceMs) throw error
      return work()
    })
    const leave = (): void => void (tails.get(key) === turn && tails.delete(key))
    tails.set(key, turn)
    turn.then(leave, leave)
    return turn
  }
}

export const createRunner = (storage: Storage, cache: Cache): Runner => {
  const inTurn = createQueue()

  const consult =
    (reader: Reader): Writer['consult'] =>
    async (context, ask) =>
      askInsideWrite(storage, ask(readingThrough(cache.versions, reader)(context)))

  const authorize = (
    { tenantId, authority, operator }: Command<unknown>,
    { as, needs, authority: judge }: CommandOptions,
    inTransaction: boolean,
  ): Promise<Authorization> => {
    checkDefinition(
      judge !== undefined,
      'A write with as needs a checker. Use the parts of createTenantry, or pass permissions to a factory that takes it.',
    )
    return judge({ as: as as Context, needs, tenantId, authority, operator, storage, inTransaction })
  }

  return async <A>(command: Command<A>, options: RunOptions, joined?: OpenTransaction) => {
    const { tenantId, tenantRecords } = command
    const by = actorOf(options.as ?? options.by)
    const { check, hostCheck } = (options.as && (await authorize(command, options, joined !== undefined))) ?? {}
    const locks: Locks = command.locks ?? { tenants: [tenantId], tenantRecords }
    // A revocation on the host must come before such a write, or wait for its commit.
    const hostLocks: Locks | undefined = hostCheck && { shared: [null] }

    const perform = async (transaction: StorageTransaction, effects: Effects): Promise<A> => {
      const journal = options.recorder && createJournal()
      const writer = createWriter(transaction, effects, by, consult, journal)
      await check?.(writer)
      await checkVersion(command, options, writer)
      const result = await command.apply(writer)
      // The application's transaction may last long, and would hold up the host all that time. So it takes that lock
      // only as it commits, and checks once more.
      if (joined && hostLocks) {
        const recheck = async (): Promise<void> => {
          await transaction.lock(hostLocks)
          await hostCheck?.(writer)
        }
        effects.add('beforeCommit', recheck, transaction)
      }
      if (journal) await options.recorder?.(writer, journal)
      if (!joined) await effects.beforeCommit()
      return result
    }
    if (joined !== undefined) return joined.write(locks, perform)

    const effects = createEffects(cache)
    const commit = async (): Promise<A> =>
      callAdapter('write', () => storage.write({ ...locks, ...hostLocks }, (open) => perform(open, effects)))
    return effects.settle(inTurn(storage.locksNothing ? null : tenantId, commit))
  }
}
