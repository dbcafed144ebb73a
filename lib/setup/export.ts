import { show, tenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import type { SettingDefinition } from '../settings/definitions.js'
import { isEncrypted } from '../settings/stored.js'
import type { StoreBackend } from '../store/store.js'
import type { Exporting, StoredPart, TenantEntry } from '../store/stored-part.js'

/** It reads a page at a time and takes no lock, so a write that happens meanwhile may or may not show. */
export async function* exportTenant(
  backend: StoreBackend,
  parts: readonly StoredPart[],
  settings: readonly SettingDefinition[],
  id: string,
): AsyncGenerator<TenantEntry> {
  const secrets = new Set(settings.flatMap(({ name, encrypted }) => (encrypted ? [name] : [])))
  const from: Exporting = {
    backend,
    tenantId: checkId(id, 'The id of the tenant'),
    isSecret: (name, stored) => secrets.has(name) || isEncrypted(stored),
  }
  let found = false
  for (const part of parts) {
    for await (const entry of part.exported?.(from) ?? []) {
      found = true
      yield JSON.parse(JSON.stringify(entry)) as TenantEntry
    }
  }
  if (!found) throw tenantryError('tenant-not-found', `Nothing is stored for a tenant ${show(id)}.`)
}
