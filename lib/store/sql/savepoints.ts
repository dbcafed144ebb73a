import { andThen, type Awaitable, orElse } from '../../core/awaitable.js'
import { invalidValue, show } from '../../core/errors.js'
import type { TransactionControl } from './database.js'
import type { Control } from './script.js'

interface Savepoint {
  /** Its name in the database. The application's names are never sent, so the two cannot disagree on which is meant. */
  readonly id: string
  /** What made it: the application's `savepoint` or `begin`, or a call of `nested`. */
  readonly origin: 'savepoint' | 'begin' | 'nested'
  readonly name?: string
  /** How many undo functions there were when it was made. */
  readonly undoCount: number
}

/** How a transaction sends the statements of its savepoints. */
export interface SavepointDriver {
  /** Runs a step once the earlier ones have ended. Only such a step may send statements. */
  inTurn<A>(step: () => Awaitable<A>): Awaitable<A>
  /** It is refused after a failed statement. */
  execute(statements: string): Awaitable<void>
  /** Sends a rollback to a savepoint, which forgives the failures since then. */
  recover(statements: string): Awaitable<void>
  /** Refuses what follows, as a failed statement does. */
  fail(error: unknown): void
}

export interface Savepoints extends Pick<TransactionControl, 'nested' | 'onRollback'> {
  /** Carries out a statement of the application's, whose turn it must be. */
  perform(control: Control): Awaitable<void>
  /** Throws if a nested transaction is still open, whose writes nobody has committed. */
  checkFinished(): void
}

const unfinished = (): Error =>
  invalidValue(
    'A nested transaction is still open. Commit it or roll it back, and await each one before the next begins.',
  )

const nothingToEnd = (): Error =>
  invalidValue(
    'A statement inside store.transaction must not begin or end that transaction, and this one has no begin of its own. Resolve to commit, and throw to roll back.',
  )

/** Keeps track of the savepoints of one transaction, and of what a rollback to each must undo in this process. */
export const createSavepoints = (driver: SavepointDriver): Savepoints => {
  // The outermost comes first.
  const open: Savepoint[] = []
  const undos: (() => void)[] = []
  let made = 0
  let commitFailed = false

  const make = (origin: Savepoint['origin'], name?: string): Awaitable<Savepoint> => {
    const id = `tenantry_${++made}`
    return andThen(driver.execute(`savepoint ${id}`), () => {
      const savepoint = { id, origin, name, undoCount: undos.length }
      open.push(savepoint)
      return savepoint
    })
  }

  const release = (savepoint: Savepoint): Awaitable<void> =>
    andThen(driver.execute(`release savepoint ${savepoint.id}`), () => {
      open.length = open.indexOf(savepoint)
      if (open.length === 0) undos.length = 0
    })

  /** The application's own savepoint outlives a rollback to it. A nested transaction ends with it. */
  const rollBackTo = (savepoint: Savepoint): Awaitable<void> => {
    const { id, origin, undoCount } = savepoint
    const stays = origin === 'savepoint'
    return andThen(driver.recover(`rollback to savepoint ${id}${stays ? '' : `; release savepoint ${id}`}`), () => {
      open.length = open.indexOf(savepoint) + (stays ? 1 : 0)
      for (const undo of undos.splice(undoCount).reverse()) undo()
    })
  }

  const innermostTransaction = (): Savepoint | undefined => open.findLast(({ origin }) => origin !== 'savepoint')

  /** A statement that is refused fails the transaction, as one that the database refuses does. */
  const refuse = (error: Error): never => {
    driver.fail(error)
    throw error
  }

  const begun = (): Savepoint => {
    const savepoint = innermostTransaction()
    return savepoint?.origin === 'begin' ? savepoint : refuse(nothingToEnd())
  }

  /** A nested transaction sees only the savepoints that were made inside it, as a real one would. */
  const named = (name: string): Savepoint => {
    const savepoint = open.findLast((each) => each.origin !== 'savepoint' || each.name === name)
    if (savepoint?.origin === 'savepoint') return savepoint
    return refuse(invalidValue(`The transaction has no savepoint named ${show(name)}.`))
  }

  /** A commit that fails rolls back, as a real one does. Most ORMs then send a rollback too, and Knex sends none. */
  const commit = (savepoint: Savepoint): Awaitable<void> =>
    orElse(
      () => release(savepoint),
      (error) =>
        andThen(rollBackTo(savepoint), () => {
          commitFailed = true
          throw error
        }),
    )

  const perform: Savepoints['perform'] = (control) => {
    const alreadyRolledBack = commitFailed
    commitFailed = false
    switch (control.kind) {
      case 'begin':
        return andThen(make('begin'), () => undefined)
      case 'commit':
        return commit(begun())
      case 'rollback':
        return alreadyRolledBack ? undefined : rollBackTo(begun())
      case 'savepoint':
        return andThen(make('savepoint', control.name), () => undefined)
      case 'release':
        return release(named(control.name))
      case 'rollback to':
        return rollBackTo(named(control.name))
      case 'refused':
        return refuse(invalidValue(control.reason))
    }
  }

  const nested: Savepoints['nested'] = async (work) => {
    const savepoint = await driver.inTurn(() => make('nested'))
    try {
      const result = await work()
      await driver.inTurn(() => {
        if (innermostTransaction() !== savepoint) throw unfinished()
        return release(savepoint)
      })
      return result
    } catch (error) {
      const rollBack = (): Awaitable<void> => {
        // That would undo the writes of another call, which overlaps this one. This one then stays open for good.
        if (open.findLast(({ origin }) => origin === 'nested') !== savepoint) throw unfinished()
        return rollBackTo(savepoint)
      }
      await orElse(() => driver.inTurn(rollBack), driver.fail)
      throw error
    }
  }

  return {
    perform,
    nested,
    onRollback: (undo) => {
      if (open.length > 0) undos.push(undo)
    },
    checkFinished: () => {
      if (innermostTransaction() !== undefined) throw unfinished()
    },
  }
}
