import { url, useApi } from '../api.js'
import { useNameOf, useTenant } from '../context.js'
import { Checkboxes, Form } from '../parts/controls.js'
import { ConfirmButton, DialogButton } from '../parts/dialog.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { LoadRoles } from './roles.js'

export interface Member {
  readonly userId: string
  readonly roles: string[]
}

const MemberRow = ({ userId, roles }: Member) => {
  const [api, tenant, name] = [useApi(), useTenant(), useNameOf()(userId)]
  const path = url`/api/members/${userId}`
  const mayManage = tenant.may('tenantry:roles')
  return (
    <Row title={name} detail={roles.join(', ')}>
      {mayManage && (
        <DialogButton text="Change role" about={name} title={`The role of ${name} at ${tenant.name}`}>
          {(close) => (
            <Form
              text="Save"
              kind="primary"
              action={(_fields, all) => api.send('PUT', path, { roles: all.getAll('roles') }).then(close)}
            >
              <LoadRoles>
                {(options) => <Checkboxes label="Roles" name="roles" options={options} checked={roles} />}
              </LoadRoles>
            </Form>
          )}
        </DialogButton>
      )}
      {mayManage && userId !== tenant.principal.userId && (
        <ConfirmButton
          text="Remove"
          about={name}
          question={`Remove ${name} from ${tenant.name}?`}
          consequence="They lose their teams, their API keys and all that is shared with them. Their projects stay."
          action={() => api.send('DELETE', path)}
        />
      )}
    </Row>
  )
}

export const Members = () => (
  <Section title="Members">
    <Load<Member[]> path="/api/members">
      {(members) => (
        <List label="Members">
          {members.map((member) => (
            <MemberRow key={member.userId} {...member} />
          ))}
        </List>
      )}
    </Load>
  </Section>
)
