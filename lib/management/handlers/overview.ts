import type { Endpoint } from '../../contracts/endpoint.js'
import type { Context } from '../../core/context.js'
import { rulesOfKeys } from '../../members/keys/index.js'
import { isUnlimited } from '../../members/keys/stored.js'
import type { PermissionRequirement } from '../../permissions/checker.js'
import { managementContract } from '../contract/index.js'
import type { overviewEndpoints } from '../contract/reports.js'
import type { Parts } from '../parts.js'
import { type Handlers, isOperator } from '../request.js'

type EndpointName = keyof typeof managementContract.endpoints

/** `mounted` holds the handlers of the parts that the application has. */
export const overviewHandlers = (
  mounted: Partial<Record<EndpointName, unknown>>,
  parts: Parts,
): Handlers<typeof overviewEndpoints> => {
  const { permissions, settingManager, findTenant, store } = parts
  const hasOwnSettings = settingManager?.settings.definitions.some(({ editableByUser }) => editableByUser) ?? false

  const mayCall = async (context: Context, name: EndpointName): Promise<boolean> => {
    const { access } = managementContract.endpoints[name] as Endpoint
    const { permission } = access as { permission: PermissionRequirement }
    return mounted[name] !== undefined && (await permissions.isGranted(context, permission)) === true
  }

  const isKeyMaker = ({ principal }: Context): boolean => principal?.userId !== undefined && isUnlimited(principal)

  const mayImpersonate = async (context: Context): Promise<boolean> => {
    const permission = rulesOfKeys(parts.apiKeys)?.visitPermission
    if (permission === undefined || !('impersonate' in mounted) || context.tenantId !== null) return false
    return isKeyMaker(context) && (await permissions.isGranted(context, permission)) === true
  }

  return {
    getOverview: async ({ context, tenantId }) => ({
      tenantId: context.tenantId,
      userId: context.principal?.userId ?? null,
      clientId: context.principal?.clientId ?? null,
      roles: context.principal?.roles ?? [],
      scopes: context.principal?.scopes ?? null,
      actor: context.principal?.actor ?? null,
      culture: context.culture ?? null,
      tenantName: (tenantId === null ? undefined : await findTenant?.(tenantId))?.name ?? null,
      strict: store.policy.strict === true,
      may: {
        permissions: await mayCall(context, 'setGrants'),
        roles: await mayCall(context, 'assignRole'),
        members: await mayCall(context, 'addMember'),
        invitations: await mayCall(context, 'createInvitation'),
        apiKeys: 'createOwnApiKey' in mounted && isKeyMaker(context) && tenantId === context.tenantId,
        allApiKeys: await mayCall(context, 'listApiKeys'),
        impersonate: await mayImpersonate(context),
        ownTenants: 'listOwnTenants' in mounted && context.principal?.userId !== undefined,
        records: await mayCall(context, 'listShares'),
        settings: await mayCall(context, 'setTenantSettings'),
        ownSettings:
          hasOwnSettings && context.principal?.userId !== undefined && context.principal.scopes === undefined,
        features: await mayCall(context, 'setEditionFeatures'),
        quotas: await mayCall(context, 'listQuotas'),
        tenants: await mayCall(context, 'saveTenant'),
        erase: await mayCall(context, 'eraseTenant'),
        editions: await mayCall(context, 'saveEdition'),
        audit: await mayCall(context, 'listAudit'),
        events: await mayCall(context, 'listEvents'),
        otherTenants: await isOperator(parts, context),
      },
    }),
  }
}
