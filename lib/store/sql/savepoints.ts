import type { Awaitable } from '../../core/awaitable.js'
import { tenantryError } from '../../core/errors.js'
import { quoteName, type TransactionControl } from './database.js'

interface Savepoint {
  readonly name: string
  /** How many undo functions had been registered when it was made. */
  readonly undoCount: number
}

/** How a database sends the statements of savepoints. */
export interface SavepointDriver {
  /** It is refused after a failed statement. */
  execute(statements: string): Awaitable<void>
  /** Sends a rollback to a savepoint, which forgives the failures since then. */
  recover(statements: string): Awaitable<void>
  /** Keeps the transaction from committing. */
  fail(error: Error): void
}

export type Savepoints = Pick<TransactionControl, 'nested' | 'onRollback'>

const overlapping = (): Error =>
  tenantryError('invalid-value', 'Two nested transactions overlap. Await each one before the next begins.')

/** Keeps track of the savepoints of one transaction, and of what a rollback to each must undo in this process. */
export const createSavepoints = (driver: SavepointDriver): Savepoints => {
  const open: Savepoint[] = []
  const undos: (() => void)[] = []
  let made = 0

  return {
    onRollback: (undo) => {
      if (open.length > 0) undos.push(undo)
    },
    nested: async (work) => {
      const name = quoteName(`tenantry_${++made}`)
      await driver.execute(`savepoint ${name}`)
      const savepoint = { name, undoCount: undos.length }
      open.push(savepoint)
      try {
        const result = await work()
        if (open.at(-1) !== savepoint) throw overlapping()
        await driver.execute(`release savepoint ${name}`)
        return result
      } catch (error) {
        try {
          if (open.at(-1) !== savepoint) throw overlapping()
          await driver.recover(`rollback to savepoint ${name}; release savepoint ${name}`)
          for (const undo of undos.splice(savepoint.undoCount).reverse()) undo()
        } catch (failure) {
          driver.fail(failure as Error)
        }
        throw error
      } finally {
        if (open.at(-1) === savepoint) open.pop()
      }
    },
  }
}
