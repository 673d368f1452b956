<?xml version="1.0" encoding="UTF-8"?>
<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B">
  <Header id="Umspannwerk Süd"/>
  <Communication>
    <SubNetwork name="process">
      <ConnectedAP iedName="F1" apName="P1">
        <GSE ldInst="PROT" cbName="Trips">
          <Address>
            <P type="MAC-Address">01-0C-CD-01-00-01</P>
            <P type="APPID">0010</P>
          </Address>
        </GSE>
      </ConnectedAP>
      <ConnectedAP iedName="F2" apName="P1">
        <GSE ldInst="PROT" cbName="Trips">
          <Address>
            <P type="MAC-Address">01-0c-cd-01-00-02</P>
            <P type="APPID">001A</P>
          </Address>
        </GSE>
      </ConnectedAP>
      <ConnectedAP iedName="MU1" apName="P1">
        <SMV ldInst="MU" cbName="MSVCB01">
          <Address>
            <P type="MAC-Address">01-0C-CD-04-00-01</P>
            <P type="APPID">4001</P>
            <P type="VLAN-ID">00A</P>
            <P type="VLAN-PRIORITY">6</P>
          </Address>
        </SMV>
        <SMV ldInst="MU" cbName="MSVCB03">
          <Address>
            <P type="MAC-Address">01-0C-CD-04-00-03</P>
            <P type="APPID">4003</P>
          </Address>
        </SMV>
      </ConnectedAP>
    </SubNetwork>
  </Communication>
  <IED name="Gateway"><AccessPoint name="P1"/></IED>
  <IED name="F1">
    <AccessPoint name="P1">
      <Server>
        <LDevice inst="PROT">
          <LN0 lnClass="LLN0" inst="" lnType="zero">
            <DataSet name="Trips">
              <FCDA ldInst="PROT" lnClass="PTRC" lnInst="1" doName="Tr" daName="general" fc="ST"/>
              <FCDA ldInst="PROT" lnClass="PTRC" lnInst="1" doName="Tr" daName="q" fc="ST"/>
              <FCDA ldInst="PROT" prefix="FR" lnClass="PTUF" lnInst="1" doName="Op" fc="ST"/>
            </DataSet>
            <GSEControl name="Trips" datSet="Trips" confRev="7" appID="text, not the APPID"/>
            <GSEControl name="Spare" datSet="Trips" confRev="1" appID="spare"/>
          </LN0>
          <LN lnClass="PTRC" inst="1" lnType="trip"/>
          <LN prefix="FR" lnClass="PTUF" inst="1" lnType="trip"/>
        </LDevice>
      </Server>
    </AccessPoint>
  </IED>
  <IED name="F2">
    <AccessPoint name="P1">
      <Server>
        <LDevice inst="PROT" ldName="Feeder2">
          <LN0 lnClass="LLN0" inst="" lnType="zero">
            <DataSet name="Trips">
              <FCDA ldInst="PROT" lnClass="PTRC" lnInst="2" doName="Tr" daName="general" fc="ST"/>
            </DataSet>
            <GSEControl name="Trips" datSet="Trips" confRev="20001" appID="F2"/>
          </LN0>
          <LN lnClass="PTRC" inst="2" lnType="trip"/>
        </LDevice>
      </Server>
    </AccessPoint>
  </IED>
  <IED name="MU1">
    <AccessPoint name="P1">
      <Server>
        <LDevice inst="MU">
          <LN0 lnClass="LLN0" inst="" lnType="zero">
            <DataSet name="Volts">
              <FCDA ldInst="MU" prefix="U01C" lnClass="TVTR" lnInst="1" doName="VolSv" fc="MX"/>
              <FCDA ldInst="MU" prefix="U01A" lnClass="TVTR" lnInst="2" doName="VolSv" fc="MX"/>
              <FCDA ldInst="MU" prefix="U01B" lnClass="TVTR" lnInst="3" doName="VolSv" fc="MX"/>
            </DataSet>
            <SampledValueControl name="MSVCB01" smvID="MU0101" datSet="Volts" confRev="1" smpRate="80" nofASDU="1"/>
            <SampledValueControl name="MSVCB03" smvID="MU0103" datSet="Volts" confRev="3" smpRate="4800" smpMod="SmpPerSec" nofASDU="2"/>
          </LN0>
        </LDevice>
      </Server>
    </AccessPoint>
  </IED>
  <DataTypeTemplates>
    <LNodeType id="zero" lnClass="LLN0"/>
    <LNodeType id="trip" lnClass="PTRC">
      <DO name="Tr" type="ACT"/>
      <DO name="Op" type="ACT"/>
    </LNodeType>
    <DOType id="ACT" cdc="ACT">
      <DA name="d" fc="DC" bType="VisString255"/>
      <DA name="general" fc="ST" bType="BOOLEAN"/>
      <DA name="q" fc="ST" bType="Quality"/>
      <DA name="t" fc="ST" bType="Timestamp"/>
    </DOType>
  </DataTypeTemplates>
</SCL>
