import type * as t from 'io-ts'
import { allowsProvider } from '../../core/catalog.js'
import type { FeatureDefinition } from '../../features/definitions.js'
import type { FullFeatureManager } from '../../features/manager.js'
import { rollOutHolder, rollOutIn } from '../../features/roll-outs.js'
import { byName } from '../changes.js'
import type { planEndpoints, RollOut } from '../contract/plans.js'
import { shownValues } from '../parts.js'
import { found, type Handlers, type Managed, textsFor } from '../request.js'

export const planHandlers = (manager: FullFeatureManager): Handlers<typeof planEndpoints> => {
  const checker = manager.features
  const known = byName(checker.definitions)
  const hasRollOuts = checker.resolvers.some(({ name }) => name === 'P')
  const toggles = checker.definitions.filter((one) => hasRollOuts && one.kind === 'toggle' && allowsProvider(one, 'P'))

  const viewOf = async ({ context }: Managed, toggle: FeatureDefinition): Promise<t.TypeOf<typeof RollOut>> => ({
    ...textsFor(context, toggle),
    ...(rollOutIn(await shownValues(manager, rollOutHolder), toggle.name) ?? { percent: 0, by: 'tenant' }),
  })

  return {
    listRollOuts: async (request) => ({ rollOuts: await Promise.all(toggles.map((one) => viewOf(request, one))) }),

    setRollOut: async (request) => {
      const toggle = found(known.get(request.params.name), 'feature', request.params.name)
      await manager.rollOut(toggle.name, request.body, request.write)
      return viewOf(request, toggle)
    },

    listAddOns: async ({ context }) => ({
      addOns: Object.entries(checker.addOns ?? {}).map(([name, addOn]) => ({
        ...textsFor(context, { ...addOn, name }),
        features: Object.fromEntries(
          Object.entries(addOn.features).map(([feature, each]) => [feature, each === Infinity ? 'unlimited' : each]),
        ),
      })),
    }),
  }
}
