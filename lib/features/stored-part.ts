import type { StoredPart } from '../store/stored-part.js'
import { valueIn } from '../store/values.js'
import { featureHolderOf } from './manager.js'
import { storedFeatureIn } from './stored.js'

export const storedFeatures: StoredPart = {
  async *exported({ backend, tenantId }) {
    const values = await backend.read(featureHolderOf({ tenantId }))
    for (const name of values.keys()) yield { kind: 'feature', ...storedFeatureIn(name, valueIn(values, name)) }
  },
}
