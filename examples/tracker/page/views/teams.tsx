import { url, useApi } from '../api.js'
import { useNameOf, useTenant } from '../context.js'
import { Field, Form, Select } from '../parts/controls.js'
import { ConfirmButton, DialogButton } from '../parts/dialog.js'
import { List, Row, Section } from '../parts/layout.js'
import { Load } from '../parts/load.js'
import { listOf } from '../wording.js'
import type { Member } from './members.js'

interface Team {
  readonly id: string
  readonly members: string[]
}

const TakeOut = ({ team, userId }: { team: string; userId: string }) => {
  const [api, tenant, name] = [useApi(), useTenant(), useNameOf()(userId)]
  const own = userId === tenant.principal.userId
  return (
    <ConfirmButton
      text={own ? 'Leave' : 'Take out'}
      about={own ? team : name}
      question={`${own ? 'Leave' : `Take ${name} out of`} the team ${team} at ${tenant.name}?`}
      consequence={`${own ? 'You' : 'They'} lose the projects that are shared through it.`}
      action={() => api.send('DELETE', url`/api/teams/${team}/members/${userId}`)}
    />
  )
}

const TeamMembers = ({ id, members }: Team) => {
  const [api, nameOf] = [useApi(), useNameOf()]
  const others = (all: Member[]) => all.map(({ userId }) => userId).filter((userId) => !members.includes(userId))
  return (
    <>
      <List label="In the team" empty="Nobody is in this team.">
        {members.map((userId) => (
          <Row key={userId} title={nameOf(userId)}>
            <TakeOut team={id} userId={userId} />
          </Row>
        ))}
      </List>
      <Form
        text="Add"
        kind="primary"
        action={({ userId = '' }) => api.send('PUT', url`/api/teams/${id}/members/${userId}`)}
      >
        <Load<Member[]> path="/api/members">
          {(all) => <Select label="Member" name="userId" options={others(all).map((one) => [one, nameOf(one)])} />}
        </Load>
      </Form>
    </>
  )
}

const TeamRow = ({ id, members }: Team) => {
  const [api, tenant, nameOf] = [useApi(), useTenant(), useNameOf()]
  const { userId } = tenant.principal
  return (
    <Row title={id} detail={listOf(members.map(nameOf)) || 'Nobody yet'}>
      {members.includes(userId) && <TakeOut team={id} userId={userId} />}
      {tenant.may('tenantry:roles') && (
        <>
          <DialogButton text="Members" about={id} title={`The team ${id}`}>
            {() => <TeamMembers id={id} members={members} />}
          </DialogButton>
          <ConfirmButton
            text="Delete"
            about={id}
            question={`Delete the team ${id} from ${tenant.name}?`}
            consequence="Its members lose the projects that are shared through it."
            action={() => api.send('DELETE', url`/api/teams/${id}`)}
          />
        </>
      )}
    </Row>
  )
}

export const Teams = () => {
  const [api, { may }] = [useApi(), useTenant()]
  return (
    <Section title="Teams">
      <Load<Team[]> path="/api/teams">
        {(teams) => (
          <List label="Teams" empty="No teams yet.">
            {teams.map((team) => (
              <TeamRow key={team.id} {...team} />
            ))}
          </List>
        )}
      </Load>
      {may('tenantry:roles') && (
        <Form text="Make team" action={(fields) => api.send('POST', '/api/teams', fields)}>
          <Field label="Team name" name="name" />
        </Form>
      )}
    </Section>
  )
}
