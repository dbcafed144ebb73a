import { tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkKeys } from '../core/options.js'
import type { StoreBackend } from '../store/store.js'
import type { StoredPart } from '../store/stored-part.js'
import { writeOptionNames, type WriteOptions } from '../store/write-options.js'
import { retireTenant } from '../tenants/tenants.js'

// It takes no transaction, since no rollback would bring the files back.
const optionNames = writeOptionNames.filter((name) => name !== 'transaction')

/** The tenant goes first, so that nothing new is stored for it meanwhile. Each step can be repeated. */
export const eraseTenant = async (
  backend: StoreBackend,
  parts: readonly StoredPart[],
  id: string,
  options: WriteOptions = {},
  ...extra: unknown[]
): Promise<void> => {
  checkId(id, 'The id of the tenant')
  checkKeys(options, optionNames, 'The last argument of eraseTenant', 'invalid-value')
  if (extra.length > 0) throw tenantryError('invalid-value', 'eraseTenant takes an id and options, and nothing more.')

  for (const part of parts) await part.checkErasure?.(backend, id)
  await backend.run(
    retireTenant(id, (writer) => writer.removeTenant(id)),
    options,
  )
  for (const part of parts.toReversed()) await part.erase?.(backend, id)
}
