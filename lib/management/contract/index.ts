import { defineContract } from '../../contracts/contract.js'
import { apiKeyEndpoints, invitationEndpoints, supportEndpoints } from './callers.js'
import { editionEndpoints, tenantEndpoints } from './directories.js'
import { grantEndpoints } from './grants.js'
import { memberEndpoints } from './members.js'
import { planEndpoints } from './plans.js'
import { quotaEndpoints } from './quotas.js'
import { recordEndpoints } from './records.js'
import { auditEndpoints, eventEndpoints, overviewEndpoints } from './reports.js'
import { roleEndpoints } from './roles.js'
import { featureEndpoints, settingEndpoints } from './values.js'

/**
 * All that `managementRouter` serves, for `openApiDocument` and `createClient`.
 *
 * @example
 * const management = createClient(managementContract, { baseUrl: 'https://shop.example/admin/api', token })
 */
export const managementContract = defineContract('management', {
  ...overviewEndpoints,
  ...grantEndpoints,
  ...roleEndpoints,
  ...memberEndpoints,
  ...invitationEndpoints,
  ...apiKeyEndpoints,
  ...supportEndpoints,
  ...recordEndpoints,
  ...settingEndpoints,
  ...featureEndpoints,
  ...planEndpoints,
  ...quotaEndpoints,
  ...tenantEndpoints,
  ...editionEndpoints,
  ...auditEndpoints,
  ...eventEndpoints,
})
