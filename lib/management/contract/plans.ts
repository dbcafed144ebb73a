import * as t from 'io-ts'
import { Integer } from '../../contracts/codecs.js'
import { annotate } from '../../core/schemas/annotations.js'
import { routesWith, texts } from './common.js'
import { toRead } from './directories.js'

const Percent = annotate(Integer, { minimum: 0, maximum: 100 })
const RollOutUnit = t.keyof({ tenant: null, user: null })
export const RollOut = t.type({ ...texts, percent: Percent, by: RollOutUnit }, 'RollOut')

/** `features` holds what one unit adds to each number, or `true` for a toggle. */
const AddOn = t.type({ ...texts, features: t.record(t.string, t.unknown) }, 'AddOn')

const route = routesWith({ permission: 'tenantry:features' })

export const planEndpoints = {
  listRollOuts: route('GET', '/features/roll-outs', {
    summary: 'Each toggle that can be rolled out, with the share that it is on for',
    response: t.type({ rollOuts: t.array(RollOut) }),
  }),
  setRollOut: route('PUT', '/features/roll-outs/:name', {
    summary: 'Turn a toggle on for a share of tenants or users. 0 ends the roll-out',
    body: t.intersection([t.type({ percent: Percent }), t.partial({ by: RollOutUnit })]),
    response: RollOut,
  }),
  listAddOns: route('GET', '/add-ons', {
    summary: 'The add-ons that are defined',
    access: toRead,
    response: t.type({ addOns: t.array(AddOn) }),
  }),
}
