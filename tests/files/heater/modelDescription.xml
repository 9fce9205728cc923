<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="heater" guid="{heater}">
  <CoSimulation modelIdentifier="heater" canHandleVariableCommunicationStepSize="true"/>
  <TypeDefinitions>
    <SimpleType name="Cover">
      <Enumeration><Item name="none" value="1"/><Item name="thick foam" value="4"/></Enumeration>
    </SimpleType>
  </TypeDefinitions>
  <DefaultExperiment startTime="0" stopTime="10" stepSize="5"/>
  <ModelVariables>
    <ScalarVariable name="block.capacity" valueReference="0" causality="parameter" variability="fixed">
      <Real start="100"/>
    </ScalarVariable>
    <ScalarVariable name="loss" valueReference="1" causality="parameter" variability="fixed">
      <Real start="2"/>
    </ScalarVariable>
    <ScalarVariable name="power" valueReference="2" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="temperature" valueReference="3" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="tau" valueReference="4" causality="calculatedParameter" variability="fixed">
      <Real/>
    </ScalarVariable>
    <ScalarVariable name="cover" valueReference="5" causality="parameter" variability="fixed">
      <Enumeration declaredType="Cover" start="1"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="4"/></Outputs>
    <InitialUnknowns><Unknown index="4"/><Unknown index="5"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
