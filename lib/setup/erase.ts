import { tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkKeys } from '../core/options.js'
import { needing } from '../store/command.js'
import { inBatches } from '../store/pages.js'
import type { StoreBackend } from '../store/store.js'
import type { StoredPart } from '../store/stored-part.js'
import { writeOptionNames, type WriteOptions } from '../store/write-options.js'
import { deactivateTenant, retireTenant } from '../tenants/tenants.js'

// It takes no transaction, since no rollback would bring the files back.
const optionNames = writeOptionNames.filter((name) => name !== 'transaction')

/** No step holds a lock for long, and each can be repeated. */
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
  // The caller is judged here. What follows cannot be undone, so it goes on even if they lose their rights meanwhile.
  await backend.run(deactivateTenant(id), options)
  const repeats: (() => Promise<void>)[] = []
  for (const part of parts) if (part.eraseFirst) repeats.push(await part.eraseFirst(backend, id))

  await backend.run(retireTenant(id), { by: options.as ?? options.by })
  await inBatches(() =>
    backend.run({ tenantId: id, authority: needing('tenantry:tenants'), apply: (writer) => writer.removeSome(id) }),
  )
  for (const repeat of repeats) await repeat()
  for (const part of parts.toReversed()) await part.erase?.(backend, id)
}
